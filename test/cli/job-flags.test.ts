import { expect, test } from "vitest";
import { folderWith, nicmpi } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

const SIMULATE = "simulate barrier --machine elan3 --nodes 4";

test.each([
  [`--algorithm nic-pairwise ${SIMULATE}`, '--algorithm must come after the word "simulate"'],
  [`-n 8 ${SIMULATE}`, '--ranks does not apply to "simulate"'],
  ["-n 2 --faults drop=0.1 tune -o table.json", '--faults does not apply to "tune"'],
  ["--watch build program.ts -o program.mjs", '--watch does not apply to "build"'],
])("nicmpi %s is refused, as the flag would be lost", SLOW, async (line, message) => {
  const { status, stdout, stderr } = await nicmpi(line.split(" "), { cwd: folderWith() });
  expect(stderr).toContain(message);
  expect([status, stdout]).toEqual([2, ""]);
});
