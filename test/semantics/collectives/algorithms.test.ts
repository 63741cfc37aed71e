// Every registered algorithm, against a naive oracle.
import fc from "fast-check";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Collective } from "../../../src/collectives/collective.js";
import { ALGORITHMS, fullNameOf } from "../../../src/collectives/registry.js";
import { ACROSS_PROCESSES } from "../../support/cluster-world.js";
import { lossy } from "../../support/faults.js";
import { sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { caseOf, range, useCaseWorld } from "./support/cases.js";

const allWorlds = [4, 1, 9].map((nodes) => useCaseWorld({ ranks: 9, nodes }));
const [unevenNodes] = allWorlds;
const worlds = ACROSS_PROCESSES ? [unevenNodes] : allWorlds;
const threeNodes = useWorld({ ranks: 3, nodes: 3 });

const SEED = 2003;
const CASES_PER_ALGORITHM = 3;
/** By the world's count of nodes: the size of communicator that the quick tier runs. */
const QUICK_SIZES = { 1: 3, 4: 8 };
/** One job makes hundreds of calls, and the first also starts the world. */
const LONG = { timeout: 45_000 };

// Selection and chunk sizes depend on the cores, and these tests should not.
beforeEach(() => void vi.stubEnv("NICMPI_CORES", "2"));
afterEach(() => void vi.unstubAllEnvs());

const forcing = (algorithm, spec) => ({
  ...spec,
  collective: Collective[algorithm.collective],
  options: { algorithm: algorithm.name },
});

/** Rounds of cases, each with a call of every algorithm that the case's restrictions allow. */
function matrix(world, members, seed) {
  const columns = ALGORITHMS.map((algorithm) =>
    fc
      .sample(caseOf(Collective[algorithm.collective], members.length), {
        seed: seed + algorithm.id,
        numRuns: 5 * CASES_PER_ALGORITHM,
      })
      .map((spec) => forcing(algorithm, spec))
      .filter((spec) => world.allows(algorithm, members, spec)),
  );
  return range(CASES_PER_ALGORITHM).flatMap((round) => columns.flatMap((all) => all[round] ?? []));
}

describe.each(worlds)("$ranks ranks on $nodes nodes", LONG, (world) => {
  const everyone = range(world.ranks);

  sampled(test).each(
    everyone.map((rank) => rank + 1),
    (size) => size === QUICK_SIZES[world.nodes],
  )("every algorithm on %i ranks", async (size) => {
    await world.expectOracle(range(size), matrix(world, range(size), SEED * size + world.nodes));
  });

  test.each([2 ** 31 - 20, 2 ** 32 - 20])("sequence numbers wrap from %i", SLOW, async (first) => {
    vi.stubEnv("NICMPI_FIRST_SEQUENCE", String(first));
    await world.expectOracle(range(5), matrix(world, range(5), SEED));
  });
});

// One node has no fabric. Each count of ranks gets a seed of its own.
describe.each(worlds.filter(({ nodes }) => nodes > 1))(
  "$ranks ranks on $nodes nodes, under faults",
  LONG,
  (world) => {
    sampled(test).each(
      ACROSS_PROCESSES ? [8] : [2, 3, 4, 5, 6, 7, 8, 9],
      (size) => world === unevenNodes && size === 5,
    )("every algorithm on %i ranks", async (size) => {
      const members = range(size);
      const cases = matrix(world, members, SEED * size + world.nodes);
      await world.expectOracle(members, cases, { faults: lossy(size + world.nodes) });
    });
  },
);

function algorithmsIn(cases) {
  return new Set(cases.map(({ collective, options }) => `${collective}/${options.algorithm}`));
}

test("the matrix reaches every algorithm", () => {
  const cases = allWorlds.flatMap((world) => matrix(world, range(8), SEED * 8 + world.nodes));
  expect(algorithmsIn(cases)).toEqual(new Set(ALGORITHMS.map(fullNameOf)));
});

test("the quick tier's sample of the matrix reaches every algorithm", () => {
  const cases = allWorlds.flatMap((world) => {
    const size = QUICK_SIZES[world.nodes];
    return size === undefined ? [] : matrix(world, range(size), SEED * size + world.nodes);
  });
  expect(algorithmsIn(cases)).toEqual(new Set(ALGORITHMS.map(fullNameOf)));
});

test("every algorithm, where ranks alternate between nodes", SLOW, async () => {
  const members = [0, 3, 1, 4, 5, 6, 2, 7];
  await unevenNodes.expectOracle(members, matrix(unevenNodes, members, SEED));
});

test("a multicast counts as the packets that its sender really sends", SLOW, async () => {
  const [[multicasts, packets, nodes]] = await threeNodes.run(({ mpi }) => {
    const [before, after] = [0, 1].map(() => {
      mpi.barrier({ algorithm: "rdma-multicast" });
      // The root's agent has dealt with the multicast once it has finished something later.
      mpi.barrier({ algorithm: "nic-gather-broadcast" });
      return mpi.stats().nic;
    });
    return [after.multicasts - before.multicasts, after.packets - before.packets, mpi.nodes];
  });
  const releases = nodes - 1;
  expect([multicasts, packets - releases]).toEqual([1, ACROSS_PROCESSES ? nodes - 1 : 1]);
});
