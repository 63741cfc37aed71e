// The decisions of `nicmpi tune`, on made-up measurements and a made-up clock.
import fc from "fast-check";
import { expect, test } from "vitest";
import { formatAlgorithm } from "../../src/collectives/registry.js";
import { Selector } from "../../src/collectives/selection.js";
import { selectionTableFrom } from "../../src/launch/job/tuning-file.js";
import { casesOf, choiceOf } from "../../src/tuning/cases.js";
import { decide } from "../../src/tuning/decide.js";
import { summaryOf, tableText } from "../../src/tuning/format.js";
import { measure } from "../../src/tuning/measure.js";
import { ProgressDisplay } from "../../src/tuning/progress.js";
import { SLOW } from "../support/tiers.js";

const PLACING = { ranks: 8, nodes: 4, cores: 16 };

function measurementsOf(cases, timeOf) {
  return cases.map(({ collective, bytes, candidates }) => {
    const times = candidates.map((name) => [name, timeOf(name, bytes)]);
    return { collective, bytes, microseconds: Object.fromEntries(times) };
  });
}

/** Tunes one collective. `costs` has [latency, time for each byte] for the candidates that matter. */
function tuned(collective, costs) {
  const cases = casesOf(PLACING).filter((each) => each.collective === collective);
  const measurements = measurementsOf(cases, (name, bytes) => {
    const [latency, perByte] = costs[name] ?? [1000, 10];
    return latency + perByte * bytes;
  });
  const table = decide(measurements, PLACING);
  const selector = new Selector(selectionTableFrom(JSON.parse(tableText(table))));
  const pick = (bytes, offload = "auto", placing = PLACING) => {
    const { algorithm, tuning } = selector.select(choiceOf(collective, placing, offload), bytes);
    return formatAlgorithm(algorithm.id, tuning);
  };
  return { table, pick, summary: summaryOf(table, measurements) };
}

test("the fastest algorithm is chosen, and a threshold lies where two lines cross", () => {
  const costs = { "rdma-pairwise": [10, 0.02], "host-ring": [60, 0.01], "nic-tree": [100, 0.1] };
  const { pick, summary } = tuned("allreduce", costs);
  expect([8, 4990, 5010, 2 ** 21].map((bytes) => pick(bytes))).toEqual([
    ...["rdma-pairwise", "rdma-pairwise", "host-ring", "host-ring"],
  ]);
  expect(pick(8, "nic")).toBe("nic-tree");
  expect(summary).toMatch(
    /changes 6 of 6.*allreduce +8 +nic-pairwise +1080.0 +rdma-pairwise +10.2\n/s,
  );

  // Far from what was measured, the built-in rules apply.
  expect(pick(2 ** 22)).toBe("nic-pairwise");
  for (const other of [{ ranks: 17 }, { ranks: 3, nodes: 3 }, { nodes: 1 }])
    expect(pick(8, "auto", { ...PLACING, ...other })).toBe("nic-pairwise");
});

test.each([
  [95, "nic-direct"],
  [70, "host-bruck"],
])("against 100 µs for the built-in choice, %i µs gives %s", (time, name) => {
  expect(tuned("alltoall", { "nic-direct": [100, 0], "host-bruck": [time, 0] }).pick(8)).toBe(name);
});

test("lambda is the fastest at each size", () => {
  const costs = { "nic-forward:lambda=3": [10, 0.02], "nic-forward:lambda=1": [50, 0.01] };
  const { table, pick } = tuned("bcast", costs);
  expect(table.measured.lambda["bcast/nic-forward"]).toMatchObject({ 8: 3, 2048: 3, 16384: 1 });
  // The lines cross at 4,000 bytes, but the second algorithm must also pay for the announcement.
  expect([0, 4900, 5100].map((bytes) => pick(bytes).slice(-1))).toEqual(["3", "3", "1"]);
});

test("a driver gets every size of broadcast or none", () => {
  const nic = { "nic-forward": [20, 0.01] };
  const always = tuned("bcast", { ...nic, "multicast-window": [1, 0.01] });
  expect(always.table.rules.bcast[0]).toEqual({ algorithm: "multicast-window" });
  const never = tuned("bcast", { ...nic, "multicast-window": [2000, 0.001] });
  expect([0, 2 ** 20].map((bytes) => never.pick(bytes))).toEqual(["nic-forward", "nic-forward"]);
  expect(never.pick(0, "host")).toBe("multicast-window");
});

test("any measurements give a table that loads", SLOW, () => {
  const times = fc.infiniteStream(fc.integer({ min: 1, max: 30 }));
  const [ranks, nodes, kept] = [
    fc.integer({ min: 1, max: 70 }),
    fc.integer({ min: 1, max: 5 }),
    fc.nat(70),
  ];
  const property = fc.property(ranks, nodes, kept, times, (ranks, nodes, kept, times) => {
    const placing = { ranks, nodes: Math.min(nodes, ranks), cores: 4 };
    const measurements = measurementsOf(casesOf(placing).slice(0, kept), () => times.next().value);
    const table = decide(measurements, placing);
    const loaded = selectionTableFrom(JSON.parse(tableText(table)));
    expect(loaded).toMatchObject(table.rules);
    expect(summaryOf(table, measurements)).toContain(`of ${measurements.length} measured cases`);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

/** Measures alltoalls on a clock that only they advance. */
function measureWith(secondsOf, budget) {
  let now = 0;
  const mpi = {
    wtime: () => now,
    alloc: (_, length) => ({ bytes: length }),
    alltoall: ({ bytes }, { algorithm }) => (now += secondsOf(algorithm, bytes, now)),
    allreduce: (x) => x,
    barrier() {},
    release() {},
  };
  const cases = casesOf(PLACING).filter(({ collective }) => collective === "alltoall");
  return { measurements: measure(mpi, cases, budget, () => undefined), now };
}

test("measuring keeps to its time, and a spell of other load does not count", () => {
  const secondsOf = (name, _, now) =>
    (name === "host-bruck" ? 1e-3 : 2e-3) * (now > 20 && now < 26 ? 9 : 1);
  const { measurements, now } = measureWith(secondsOf, 45);
  expect(now).toBeGreaterThan(30);
  expect(now).toBeLessThan(46);
  expect(measurements).toHaveLength(6);
  for (const { microseconds } of measurements) {
    expect(microseconds["host-bruck"]).toBeCloseTo(1000);
    expect(microseconds["nic-direct"]).toBeCloseTo(2000);
  }
});

test("a slow machine loses the largest sizes", () => {
  const { measurements, now } = measureWith((_, bytes) => 0.1 + 2e-5 * bytes, 30);
  expect(measurements.map(({ bytes }) => bytes)).toEqual([8, 128, 2048, 16384]);
  expect(now).toBeLessThan(45);
});

test.each([
  [true, 4, 3],
  [false, 3, 0],
])("progress is redrawn only on a terminal (%s)", (isTerminal, lines, redrawn) => {
  const written = [];
  const display = new ProgressDisplay((text) => written.push(text), isTerminal);
  for (const done of [0, 0.05, 0.051, 0.5]) display.show(done, { collective: "scan", bytes: 8 });
  display.finish();
  expect([written.length, written.filter((text) => text[0] !== "[").length]).toEqual([
    lines,
    redrawn,
  ]);
  expect(written.at(-2)).toMatch(/\[#{15} {15}\] +50% scan, 8 bytes\n$/);
});
