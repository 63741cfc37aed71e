import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHART_RUN, drawChart, PANELS } from "../../bench/chart.js";
import { casesOf, choose } from "../../bench/choose.js";
import { crossovers } from "../../src/tuning/crossovers.js";
import { check, filled } from "../../bench/programs/data.js";
import { verdictOf } from "../../bench/suite.js";
import { GRIDS, gridSection } from "../../bench/suites/grid.js";
import { SUITES } from "../../bench/suites/index.js";
import { nas } from "../../bench/suites/nas.js";
import { bench } from "../support/bench.js";
import { folderWith } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

/** Results in which our time over Open MPI's is `ratioAt(cell)`. */
function resultsOf(grid, ratioAt) {
  return gridSection(grid).cases.map(({ name }, cell) => ({
    suite: "targets",
    name,
    timings: { nicmpi: { median: 3 * ratioAt(cell) }, openMpi: { median: 3 } },
  }));
}

test("a quick run goes through every default case, and judges nothing", SLOW, async () => {
  const json = join(folderWith(), "figures.json");
  const { status, stdout, stderr } = await bench(["--quick", "--json", json]);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/^\| allreduce +\| +1 MiB \| +[\d.,]+ ±/m);
  const { cases, targets } = JSON.parse(readFileSync(json, "utf8"));
  const expected = choose([], [SUITES[0]], true).flatMap(casesOf);
  expect(cases.map(({ name }) => name)).toEqual(expected.map(({ name }) => name));
  expect(new Set(targets.map(({ verdict }) => verdict))).toEqual(new Set(["not judged"]));
});

test("without Open MPI it says so, and runs the rest", SLOW, async () => {
  const args = ["--quick", "bcast", "8B", "ordinary"];
  const { status, stdout, stderr } = await bench(args, { env: { PATH: folderWith() } });
  expect(status, stderr).toBe(0);
  expect(stdout).toContain("mpicc and mpirun were not found");
  expect(stdout).toMatch(/^\| bcast \| +8 B \| +[\d.,]+ ±0% \| +– \| +– \|$/m);
});

test("a whole word matches only itself, and a family's name chooses its suites", () => {
  const chosen = choose(["collectives gather 4KiB"], [], false).flatMap(casesOf);
  expect(chosen.map(({ name }) => name)).toEqual(
    [2, 4, 8].map((ranks) => `gather 4KiB ${ranks}-ranks alloc`),
  );
});

test("one wrong element fails a sample", () => {
  const result = filled(new Float64Array(100), 1);
  check(result, [1, 1, 0]);
  expect(() => check(result, [0, 1, 0])).toThrow("element 0");
  result[99]++;
  expect(() => check(result, [1, 1, 0])).toThrow("element 99");
});

test("a grid is judged by its mean and its worst cell, and only when whole", () => {
  const { targets } = gridSection(GRIDS[0]);
  const results = resultsOf(GRIDS[0], (cell) => [4, 1 / 8][cell] ?? 1);
  const [mean, worst] = targets(results);
  expect([mean.figure, worst.figure]).toEqual([expect.closeTo(0.5 ** (1 / 15)), 4]);
  expect([mean, worst].map(verdictOf)).toEqual(["met", "missed"]);
  expect(targets(results.slice(1)).map(verdictOf)).toEqual(["not judged", "not judged"]);
});

test("the five NAS kernels are judged together, and only beside NASA's", () => {
  const [{ targets }] = nas.sections(false);
  const resultsBeside = (peer) =>
    Object.entries({ IS: 2, EP: 2, CG: 1, FT: 1, MG: 0.25 }).map(([kernel, share]) => ({
      name: `nas ${kernel} class-A 2-ranks`,
      timings: { nicmpi: { median: 1 }, [kernel === "IS" ? peer : "nasa"]: { median: share } },
    }));
  const figuresOf = (results) => targets(results).map(({ figure }) => figure);
  expect(figuresOf(resultsBeside("nasa"))).toEqual([expect.closeTo(1), 0.25]);
  expect(figuresOf(resultsBeside("twin"))).toEqual([undefined, undefined]);
});

test("a crossover is where two costs meet, and noise makes none", () => {
  const sweep = (...costs) =>
    [8, 256, 4096, 65536].map((bytes) => ({ bytes, times: costs.map((cost) => cost(bytes)) }));
  const [steep, flat] = [(bytes) => 10 + bytes / 10, (bytes) => 100 + bytes / 100];
  expect(crossovers(sweep(flat, steep))).toEqual([
    { winner: 1, fromBytes: 0 },
    { winner: 0, fromBytes: expect.closeTo(1000) },
  ]);
  const noisy = (bytes) => flat(bytes) * (bytes === 256 ? 0.95 : 1.2);
  expect(crossovers(sweep(noisy, flat))).toEqual([{ winner: 1, fromBytes: 0 }]);
});

test("the chart shows each row's ratio, and refuses a partial run", () => {
  const cases = PANELS.flatMap(({ sides: [ours, theirs], rows }) =>
    rows.map(([, name], row) => ({
      name,
      timings: { [ours]: { median: row === 3 ? 7 : 2 }, [theirs]: { median: 4 } },
    })),
  );
  const run = choose(CHART_RUN.split(" "), SUITES, false).flatMap(casesOf);
  expect(run.map(({ name }) => name)).toEqual(
    expect.arrayContaining(cases.map(({ name }) => name)),
  );
  const machine = { cpu: "A & B", cores: 2 };
  const svg = drawChart({ machine, cases });
  expect([svg.match(/>1\.75</g).length, svg.match(/>0\.50</g).length]).toEqual([3, 20]);
  expect(svg).toContain("A &amp; B");
  expect(() => drawChart({ machine, cases: cases.slice(1) })).toThrow("allreduce-number 2-ranks");
});
