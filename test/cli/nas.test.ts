// The examples, run as a user would run them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { nicmpi, ROOT } from "../support/command.js";
import { outputOf } from "../support/examples.js";
import { lossy } from "../support/faults.js";
import { expectUnverified, expectVerified } from "../support/nas.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

sampled(test).each(
  [
    ["W", 1, 1, "auto"],
    ["W", 3, 1, "auto"],
    ["W", 7, 3, "auto"],
    ["W", 8, 8, "nic"],
    ["B", 2, 1, "auto"],
  ],
  rowsAt(1),
)("IS class %s verifies on %i ranks, %i nodes, offload %s", (size, ranks, nodes, offload) =>
  expectVerified("IS", size, ranks, nodes, `--offload ${offload}`),
);

test.each([
  [7, 3, "auto", 1],
  [8, 8, "nic", 2],
  [4, 4, "host", 3],
])(
  "IS class W verifies on %i ranks, %i nodes, offload %s under faults",
  SLOW,
  (ranks, nodes, offload, seed) =>
    expectVerified("IS", "W", ranks, nodes, `--offload ${offload} --faults ${lossy(seed)}`),
);

test.each(["EP", "CG", "FT"])("%s class S verifies on 3 ranks, 2 nodes", SLOW, (kernel) =>
  expectVerified(kernel, "S", 3, 2),
);

// On 5 and 7 ranks the slabs are uneven, and some ranks have no plane of the coarse levels.
sampled(test).each(
  [
    [5, 1],
    [3, 2],
    [7, 3],
  ],
  rowsAt(0),
)("MG class S verifies on %i ranks, %i nodes", (ranks, nodes) =>
  expectVerified("MG", "S", ranks, nodes),
);

test("is.ts fails if a check value is changed", SLOW, () =>
  expectUnverified("is", "64917", "64918"),
);

test("an unknown class is wrong usage, explained once", SLOW, async () => {
  expect(await nicmpi(["-n", "2", "examples/nas/ft.ts", "--class", "C"])).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(
      /^Unknown class 'C'\nUsage: \[--class S\|W\|A\|B\]\nnicmpi: .*\n$/,
    ),
  });
});

test("pi.ts prints π, once", SLOW, async () => {
  expect(Number(await outputOf("-n 3 examples/pi.ts 1000000"))).toBeCloseTo(Math.PI, 10);
});

test("npm start verifies, and shows that the agents ran the allreduce", SLOW, async () => {
  const { scripts } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const report = await outputOf(scripts.start.replace("node dist/cli.js ", ""));
  expect(report).toContain("Verification = SUCCESSFUL");
  expect(report).toMatch(/allreduce\/nic-\S+ +agents +[1-9]/);
});
