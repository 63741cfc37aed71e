import { expect, test } from "vitest";
import { nicmpi } from "../../support/command.js";

// On myrinet-xp the bus takes 3.94 µs and each round 3.5 µs, plus the time for 8 bytes on each.
test.each([
  ["barrier", "nic-dissemination", 3.94 + 14 * 3.5],
  ["allreduce", "nic-pairwise", 3.94 + 2 * 8 * 0.00094 + 14 * (3.5 + 8 * 0.004)],
])("%s %s is simulated on 16,384 nodes", async (collective, algorithm, microseconds) => {
  const flags = `--machine myrinet-xp --nodes 16384 --algorithm ${algorithm} --json`;
  const { stdout } = await nicmpi(["simulate", collective, ...flags.split(" ")]);
  expect(JSON.parse(stdout)).toMatchObject([{ microseconds: expect.closeTo(microseconds, 6) }]);
});
