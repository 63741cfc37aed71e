import { expect, test } from "vitest";
import { SUITES } from "../../../bench/suites/index.js";
import { bench } from "../../support/bench.js";

// The default suite is among the ordinary tests.
test.each(SUITES.slice(1).map(({ name }) => name))("the %s suite runs", async (name) => {
  const { status, stdout, stderr } = await bench(["--quick", name]);
  expect(status, stderr).toBe(0);
  expect(stdout).toContain("\n| ");
});
