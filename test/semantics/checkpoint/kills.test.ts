// SIGKILL, and then the same command again. test/slow/scale/ kills at every call.
import fc from "fast-check";
import { expect, test } from "vitest";
import { folderWith } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { expectRecovery, killAndRecover, startRing } from "./support/kills.js";

// A rank's checkpoint is nine calls: mkdir, open, write, fsync, open and fsync of the folder, rename,
// and the folder again. From the third on, a tenth removes an old file. Rank 0 also prints.
test.each([
  ["while the first is written", 1, 3, 0],
  ["while the second is flushed", 2, 9 + 4, 1],
  ["just after one rank's commit", 2, 9 + 8, 2],
  ["while an old one is removed", 1, 18 + 10, 3],
])("a kill %s", SLOW, async (_, rank, call, from) => {
  expect(await killAndRecover(rank, call)).toBe(from);
});

test("a kill at a seeded call, with a folder for each node", SLOW, async () => {
  const moments = fc.tuple(fc.nat(2), fc.integer({ min: 10, max: 36 }));
  for (const [rank, call] of fc.sample(moments, { seed: 6, numRuns: 2 })) {
    expect(await killAndRecover(rank, call, { APART: "1" })).toBeGreaterThan(0);
  }
});

test("a kill from outside, wherever the ranks then are", SLOW, async () => {
  const cwd = folderWith();
  const { child, printed, ended } = startRing(cwd);
  await printed("saved 1");
  child.kill("SIGKILL");
  await expectRecovery(cwd, await ended);
});
