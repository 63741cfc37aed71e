// Linpack and Cannon's multiplication, run as a user would run them.
import { describe, expect, test } from "vitest";
import { nicmpi } from "../support/command.js";
import { outputOf, runEdited } from "../support/examples.js";
import { lossy } from "../support/faults.js";
import { SLOW } from "../support/tiers.js";

const residualIn = (report) => Number(/^Scaled residual = (\S+),/m.exec(report)[1]);

describe("linpack.ts", SLOW, () => {
  test.each([
    ["-n 1", "--size 1", "1 × 1"],
    // The kernel cuts this update into several blocks each way, with rows and columns left over.
    ["-n 1", "--size 555 --block 150", "1 × 1"],
    ["-n 6 --nodes 2", "--size 101 --block 7", "2 × 3"],
    // Here b begins a block of its own.
    ["-n 3", "--size 96 --block 8 --grid-rows 3", "3 × 1"],
    ["-n 7", "--size 20 --block 1", "1 × 7"],
    // Most of these ranks have no entry at all.
    ["-n 4", "--size 5", "2 × 2"],
    [`-n 4 --nodes 3 --faults ${lossy(1)}`, "--size 30 --block 4", "2 × 2"],
  ])("passes with %s and %s", async (flags, args, grid) => {
    const report = await outputOf(`${flags} examples/dense/linpack.ts ${args}`);
    expect(report).toContain(`= ${grid}, in blocks`);
    expect(report).toMatch(/^Gflop\/s += [\d.]+\n.*\nCheck += PASSED\n$/m);
    expect(residualIn(report)).toBeLessThan(2);
  });

  test.each([
    [
      "one unknown is off by 1e-10",
      "linpack.ts",
      /const x = .*/,
      "$& if (!mpi.rank) x[0] += 1e-10;",
    ],
    ["one unknown is NaN", "linpack.ts", /const x = .*/, "$& if (mpi.rank === 3) x[0] = NaN;"],
    ["the pivots are small", "linear-system.ts", /const size = /, "$& 1 / "],
  ])("fails if %s", async (_, file, from, to) => {
    const args = "-n 4 linpack.ts --size 100 --block 8";
    const { status, stdout } = await runEdited("dense", { file, from, to }, args);
    expect(stdout).toMatch(/^Check += FAILED$/m);
    expect(residualIn(stdout)).not.toBeLessThan(16);
    expect(status).toBe(1);
  });
});

describe("cannon.ts", SLOW, () => {
  test.each([
    ["-n 1", 7, "1 × 1, with 0 of 1"],
    ["-n 7 --nodes 2", 61, "2 × 2, with 3 of 7"],
    // The last row and column of ranks have nothing but padding.
    ["-n 9", 4, "3 × 3, with 0 of 9"],
    [`-n 9 --nodes 3 --faults ${lossy(1)}`, 200, "3 × 3, with 0 of 9"],
  ])("is right with %s and n = %i", async (flags, n, torus) => {
    const report = await outputOf(`${flags} examples/dense/cannon.ts --size ${n}`);
    expect(report).toContain(`= ${torus} ranks idle\n`);
    expect(report).toContain(`= ${n * n} of ${n * n} entries equal`);
  });

  test("fails if the tiles are not aligned first", async () => {
    const edit = { file: "cannon.ts", from: "startShift(row)", to: "startShift(0)" };
    const { status, stdout } = await runEdited("dense", edit, "-n 4 cannon.ts --size 20");
    expect(stdout).toContain("= 200 of 400 entries equal");
    expect(status).toBe(1);
  });

  test("shows who matches and moves its tiles under each protocol", async () => {
    const [TILES, PACKETS_PER_TILE] = [8, 8];
    const work = {};
    for (const protocol of ["rput", "rget", "rget-interrupt", "onload", "tupleq"]) {
      const flags = `-n 4 --nodes 4 --protocol ${protocol}`;
      const report = await outputOf(`${flags} examples/dense/cannon.ts --size 256`);
      expect(report).toMatch(/^Waiting += [\d.]+ ms for shifts/m);
      expect(report).toContain(`Tiles shifted = ${TILES}, of ${PACKETS_PER_TILE * 16384} bytes`);
      const counts = /(\d+) matches, (\d+) RDMA transfers, (\d+) packets/.exec(report);
      const [matches, rdma, packets] = counts.slice(1).map(Number);
      work[protocol] = { matches, rdma, packets };
    }
    // Under rget-interrupt and onload, a rank matches any tile that is offered before its receive.
    expect(work).toMatchObject({
      rput: { matches: 0, rdma: TILES },
      rget: { matches: 0, rdma: TILES },
      "rget-interrupt": { rdma: TILES },
      onload: { rdma: 0 },
      tupleq: { matches: TILES, rdma: 0 },
    });
    expect(work.rput.packets).toBeGreaterThan(work.rget.packets);
    expect(work.onload.packets).toBeGreaterThan(work.rput.packets + TILES * (PACKETS_PER_TILE / 2));
  });
});

test.each([
  ["linpack.ts --size ten", /^--size must be a positive integer, not "ten"\.\nUsage: /],
  ["linpack.ts --block 0", /^--block must be a positive integer, not "0"\.\nUsage: /],
  ["linpack.ts --grid-rows 3", /^--grid-rows must divide the 2 ranks, and 3 does not\.\n/],
  ["cannon.ts 100", /^Unexpected argument '100'.*\nUsage: \[--size N\]\n/],
])("%s is wrong usage, explained once", SLOW, async (command, reason) => {
  const { stderr, ...rest } = await nicmpi(`-n 2 examples/dense/${command}`.split(" "));
  expect(rest).toEqual({ status: 2, stdout: "" });
  expect(stderr).toMatch(reason);
  expect(stderr.replace(reason, "")).not.toMatch(/must|Unexpected/);
});
