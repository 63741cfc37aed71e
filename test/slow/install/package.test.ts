// What the linters of npm packages say of the tarball.
import { join } from "node:path";
import { beforeAll, test } from "vitest";
import { ROOT } from "../../support/command.js";
import { output, tarball } from "../../support/package.js";

let packed;

beforeAll(async () => {
  packed = await tarball();
});

const expectToPass = (tool, ...args) =>
  output(ROOT, join(ROOT, "node_modules/.bin", tool), ...args);

test("publint has no error or warning", () => expectToPass("publint", "run", packed, "--strict"));

test("every entry point has the right types, however it is resolved", () =>
  expectToPass("attw", packed, "--no-definitely-typed"));
