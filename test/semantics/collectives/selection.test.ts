// Where a collective runs, and how a program overrides that.
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const spareCore = useWorld({ ranks: 2, nodes: 1 });
const fillsCores = useWorld({ ranks: 3, nodes: 1 });
const crowded = useWorld({ ranks: 4, nodes: 1 });
const twoNodes = useWorld({ ranks: 3, nodes: 2 });

beforeAll(() => void vi.stubEnv("NICMPI_CORES", "3"));
afterAll(() => void vi.unstubAllEnvs());

const LARGE = 64 * 1024;
const MIB = 1024 * 1024;

/** Makes one call of each collective, with blocks of `bytes`, and returns the counts by algorithm. */
function callEach({ mpi, data: { bytes, prefix = "", options } }) {
  const block = new Uint8Array(bytes);
  const blocks = new Uint8Array(bytes * mpi.size);
  const counts = Array(mpi.size).fill(bytes);
  const calls = {
    barrier: [],
    bcast: [mpi.rank === 0 ? block : undefined, 0],
    reduce: [block, "sum", 0],
    allreduce: [block, "sum"],
    scan: [block, "sum"],
    exscan: [block, "sum"],
    reduceScatter: [blocks, "sum"],
    gather: [block, 0],
    gatherv: [block, 0],
    scatter: [mpi.rank === 0 ? blocks : undefined, 0],
    scatterv: [blocks, counts, 0],
    allgather: [block],
    allgatherv: [block],
    alltoall: [blocks],
    alltoallv: [blocks, counts],
  };
  for (const [name, args] of Object.entries(calls)) {
    const result = mpi[prefix + name](...args, options);
    if (prefix === "i") result.wait();
  }
  return mpi.stats().algorithms;
}

async function collectivesOnAgents(world, data, options) {
  const [first, ...others] = await world.run(callEach, data, options);
  for (const counts of others) expect(counts).toEqual(first);
  expect(Object.values(first)).toEqual(Array(15).fill(1));
  return Object.keys(first).flatMap((name) => /^(\w+)\/nic-/.exec(name)?.[1] ?? []);
}

sampled(describe).each([spareCore, fillsCores, crowded, twoNodes], (world) => world === twoNodes)(
  "$ranks ranks, $nodes nodes",
  (world) => {
    sampled(test).each([8, LARGE], rowsAt(0))(
      "offload decides alone, for blocks of %i bytes",
      async (bytes) => {
        for (const prefix of ["", "i"]) {
          for (const [offload, other, expected] of [
            ["nic", "host", 15],
            ["host", "nic", 0],
          ]) {
            const byJob = await collectivesOnAgents(world, { bytes, prefix }, { offload });
            expect(byJob).toHaveLength(expected);
            const data = { bytes, prefix, options: { offload } };
            expect(await collectivesOnAgents(world, data, { offload: other })).toHaveLength(
              expected,
            );
          }
        }
      },
    );

    test.each([8, LARGE])("non-blocking calls of %i bytes go to the agents", async (bytes) => {
      expect(await collectivesOnAgents(world, { bytes, prefix: "i" })).toHaveLength(15);
    });

    test("short blocking calls do too, unless an agent would displace a rank", async () => {
      const onAgents = await collectivesOnAgents(world, { bytes: LARGE / 8 });
      expect(onAgents).toHaveLength(world === fillsCores ? 0 : 15);
    });

    test("long blocking calls go back to the ranks, if they all know the size", SLOW, async () => {
      const sizeless = ["barrier", "gatherv", "scatterv", "allgatherv", "alltoallv"];
      const reductions = ["scan", "exscan", "reduceScatter", "reduce", "allreduce"];
      const combined = world.nodes > 1 ? [...reductions, "allgather"] : [];
      const direct = world.nodes > 1 ? ["bcast", "gather", "scatter", "alltoall"] : [];
      for (const [bytes, kept] of [
        [LARGE, [...sizeless, ...combined, ...direct]],
        [MIB, [...sizeless, ...combined]],
        [8 * MIB, sizeless],
      ]) {
        const onAgents = await collectivesOnAgents(world, { bytes });
        expect(onAgents.sort()).toEqual(world === fillsCores ? [] : kept.sort());
      }
    });

    test("a function runs on the ranks, whatever offload says", async () => {
      const [stats] = await world.run(({ mpi }) => {
        mpi.iallreduce(1, (a, b) => a + b, { offload: "nic" }).wait();
        return mpi.stats();
      });
      expect(stats.algorithms).toEqual({ "allreduce/host-pairwise": 1 });
      expect(stats.host.posted).toBe(0);
    });
  },
);

test("a call's algorithm overrides the job's, and both override offload", async () => {
  const counts = await twoNodes.run(
    ({ mpi }) => {
      mpi.allreduce(1, "sum", { offload: "nic" });
      mpi.allreduce(1, "sum", { offload: "host", algorithm: "nic-pairwise" });
      mpi.barrier();
      return mpi.stats().algorithms;
    },
    undefined,
    { algorithm: "allreduce=host-ring" },
  );
  expect(counts).toEqual(
    Array(3).fill({
      "allreduce/host-ring": 1,
      "allreduce/nic-pairwise": 1,
      "barrier/nic-pairwise": 1,
    }),
  );
});

test("the job's algorithms force the program's calls, not those inside split and free", async () => {
  const results = await twoNodes.run(
    ({ mpi, codeOf }) => {
      mpi.dup().free();
      return [codeOf(() => mpi.allgather(1)), codeOf(() => mpi.barrier()), mpi.stats().algorithms];
    },
    undefined,
    { algorithm: { allgather: "shared", barrier: "shared" } },
  );
  expect(results).toEqual(Array(3).fill(["ERR_MPI_ARGUMENT", "ERR_MPI_ARGUMENT", {}]));
});
