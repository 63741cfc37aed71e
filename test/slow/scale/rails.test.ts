import fc from "fast-check";
import { test } from "vitest";
import { Collective } from "../../../src/collectives/collective.js";
import { ALGORITHMS } from "../../../src/collectives/registry.js";
import { RAIL_POLICIES } from "../../../src/nic/rails/policy.js";
import { caseOf, range, useCaseWorld } from "../../semantics/collectives/support/cases.js";
import { lossy } from "../../support/faults.js";

const world = useCaseWorld({ ranks: 6, nodes: 4 });
const members = range(world.ranks);

// Rails let one RDMA transfer overtake another, and packets overtake both.
test.each(RAIL_POLICIES.flatMap((policy, seed) => [{}, lossy(seed)].map((f) => [policy, f, seed])))(
  "every algorithm equals the oracle under %s, with faults %j",
  async (railPolicy, faults, seed) => {
    const cases = ALGORITHMS.flatMap((algorithm) =>
      fc
        .sample(caseOf(Collective[algorithm.collective], members.length), { seed, numRuns: 15 })
        .map((spec) => ({ ...spec, options: { algorithm: algorithm.name } }))
        .filter((spec) => world.allows(algorithm, members, spec))
        .slice(0, 4),
    );
    await world.expectOracle(members, cases, { rails: 3, railPolicy, faults });
  },
);
