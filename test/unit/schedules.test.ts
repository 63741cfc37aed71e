// Every schedule in the registry, run for all its participants at once on this thread.
import { describe, expect, test } from "vitest";
import { Collective, SHAPES } from "../../src/collectives/collective.js";
import { parseTuning } from "../../src/collectives/parameters.js";
import { Plan } from "../../src/collectives/schedule/plan.js";
import { Team } from "../../src/comm/team.js";
import { Topology } from "../../src/fabric/topology.js";
import { appliesTo, cacheOf, callOf, SCHEDULED, upTo } from "../support/schedules.js";
import { simulate } from "../support/simulator.js";
import { oneIn, sampled } from "../support/tiers.js";

/** Of 8 nodes with 8 ranks each, the ranks that a small communicator has. */
const ranksOn = (...counts) => counts.flatMap((n, node) => upTo(n).map((i) => 8 * node + i));
const SMALL = [
  ...upTo(8).map((last) => ranksOn(...Array(last + 1).fill(1))),
  ranksOn(2),
  ranksOn(5),
  ranksOn(2, 2, 2, 2),
  ranksOn(3, 2, 2),
  ranksOn(1, 7),
  ranksOn(1, 4, 2, 1, 5),
  ranksOn(5, 1, 3, 1, 2, 4),
  ranksOn(2, 2, 2),
  ranksOn(...Array(8).fill(2)),
  [0, 8, 1, 9, 2, 10],
  [17, 16, 0, 8, 9, 10, 18, 1, 2],
];

/** Every root, with the defaults, with blocks that are cut into pieces, and with other parameters. */
function variantsOf({ collective, method }, ranks) {
  const { parameters = [] } = method;
  const tunings = parameters.flatMap(({ name, min }) =>
    upTo(4).map((more) => ({ tuning: parseTuning(parameters, [`${name}=${min + more}`]) })),
  );
  const long = { bytes: Math.min(600_000, method.maxBlockBytes?.(ranks) ?? Infinity) };
  return upTo(SHAPES[collective].rooted ? ranks : 1).flatMap((root) =>
    [{}, long, ...tunings].map((variant) => ({ root, ...variant })),
  );
}

sampled(describe).each(SCHEDULED, oneIn(4))("%s", (_, algorithm) => {
  test("is right on small and uneven communicators, whichever rank is late", () => {
    const topology = new Topology(64, 8);
    const layouts = SMALL.filter((worldRanks) => appliesTo(algorithm, worldRanks, topology));
    expect(layouts).not.toEqual([]);
    let seed = 0;
    for (const worldRanks of layouts) {
      const cache = cacheOf(worldRanks, topology);
      for (const variant of variantsOf(algorithm, worldRanks.length)) {
        const call = callOf(algorithm, cache, variant);
        expect(
          () => worldRanks.forEach((_, lateRank) => simulate({ ...call, lateRank, seed: seed++ })),
          JSON.stringify({ worldRanks, ...variant }),
        ).not.toThrow();
      }
    }
  });
});

describe("the simulator rejects", () => {
  const swap = (plan, combine) => {
    const theirs = plan.scratch(1);
    plan.send(1 - plan.me, plan.input(plan.me));
    plan.receive(1 - plan.me, theirs);
    combine(plan.output(plan.me), plan.input(plan.me), theirs);
  };

  test.each([
    [
      "a sum out of rank order",
      "allreduce",
      (plan) => swap(plan, (into, mine, theirs) => plan.reduce(into, mine, theirs)),
      /rank 1 has the wrong result/,
    ],
    [
      "a rank counted twice, even where order is free",
      "allreduce",
      (plan) => swap(plan, (into, a, b) => plan.reduce(into, plan.reduce(into, a, b), b)),
      /wrong result/,
      true,
    ],
    [
      "a block in the wrong place",
      "alltoall",
      (plan) => plan.copy(plan.output(plan.me), plan.input(plan.me)),
      /wrong result/,
    ],
    [
      "a barrier that lets a rank out early",
      "barrier",
      (plan) => (plan.me === 0 ? plan.send(1) : plan.receive(0)),
      /rank 0 left the barrier/,
    ],
    [
      "sends that count on being buffered",
      "barrier",
      (plan) => [plan.send(1 - plan.me), plan.fence(), plan.receive(1 - plan.me), plan.fence()],
      /deadlocked/,
    ],
    ["a send with no receive", "barrier", (plan) => plan.send(1 - plan.me), /left over/],
  ])("%s", (_, name, write, message, commutes = false) => {
    const collective = Collective[name];
    const team = Team.ofHosts([0, 1]);
    const schedules = [0, 1].map((me) => {
      const plan = new Plan({ collective, team, nodes: team, me, rootRank: 0, pieces: 1 });
      write(plan);
      return plan.finish();
    });
    const call = { collective, team, schedules, root: 0, seed: 1, lateRank: 1, commutes };
    expect(() => simulate(call)).toThrow(message);
  });
});
