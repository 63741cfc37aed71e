// What tells offload from an imitation: who finishes while which rank is held, and who does the work.
import { describe, expect, test } from "vitest";
import { sampled } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const worlds = [
  useWorld({ ranks: 4, nodes: 1 }),
  useWorld({ ranks: 7, nodes: 3 }),
  useWorld({ ranks: 8, nodes: 8 }),
];
const eightNodes = worlds[2];
const sevenNodes = useWorld({ ranks: 7, nodes: 7 });

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const ranksOf = (world) => [...Array(world.ranks).keys()];

sampled(describe).each(worlds, ({ nodes }) => nodes === 3)(
  "$ranks ranks on $nodes nodes",
  (world) => {
    test.each([1, 100_000])("iallreduce of %i ends with every other rank held", async (length) => {
      const results = await world.run(({ mpi, gates, data: length }) => {
        const isLast = mpi.rank === mpi.size - 1;
        if (isLast) gates.wait(0, mpi.size - 1);
        const request = mpi.iallreduce(new Float64Array(length).fill(mpi.rank + 1));
        if (isLast) request.wait();
        gates.open(isLast ? 1 : 0);
        gates.wait(1);
        return [request.wait()[length - 1], mpi.stats().host.reductions];
      }, length);
      expect(results).toEqual(ranksOf(world).map(() => [sum(ranksOf(world)) + world.ranks, 0]));
    });

    test("every non-blocking collective ends with every other rank held", async () => {
      const posts = await world.run(({ mpi, gates }) => {
        const { rank, size } = mpi;
        const last = size - 1;
        const row = () => new Int32Array(size).fill(rank);
        const ones = Array(size).fill(1);
        if (rank === last) gates.wait(0, last);
        const requests = [
          mpi.ibarrier(),
          mpi.ibcast({ from: rank }, 1),
          mpi.ireduce(row(), "max", last),
          mpi.iscan(BigInt(rank)),
          mpi.iexscan(rank),
          mpi.ireduceScatter(row()),
          mpi.igather(`rank ${rank}`, last),
          mpi.igatherv(row(), last),
          mpi.iscatter(row(), 1),
          mpi.iscatterv(row(), ones, 1),
          mpi.iallgather(row()),
          mpi.iallgatherv(row()),
          mpi.ialltoall(row()),
          mpi.ialltoallv(row(), ones),
        ];
        if (rank === last) mpi.waitAll(requests);
        gates.open(rank === last ? 1 : 0);
        gates.wait(1);
        mpi.waitAll(requests);
        return mpi.stats().host.posted;
      });
      expect(posts).toEqual(ranksOf(world).map(() => 14));
    });

    test.each([8, 16_384, 1_000_000])(
      "nic-forward of %i bytes passes a late rank",
      async (bytes) => {
        for (const late of ranksOf(world).filter((rank) => rank !== 2)) {
          const results = await world.run(
            ({ mpi, gates, data: { late, bytes } }) => {
              if (mpi.rank === late) gates.wait(0, mpi.size - 1);
              const mine = mpi.rank === 2 ? new Uint8Array(bytes).fill(7) : undefined;
              const result = mpi.bcast(mine, 2, { algorithm: "nic-forward" });
              gates.open(0);
              return result.length === bytes && result.every((byte) => byte === 7);
            },
            { late, bytes },
          );
          expect(results).not.toContain(false);
        }
      },
    );

    test("under nic-tree only the root waits for a late rank, and no rank combines", async () => {
      for (const late of ranksOf(world).filter((rank) => rank !== 1)) {
        const results = await world.run(({ mpi, gates, data: late }) => {
          if (mpi.rank === late) gates.wait(0, mpi.size - 2);
          const mine = mpi.alloc(Int32Array, 10_000).fill(mpi.rank);
          const result = mpi.reduce(mine, "sum", 1, { algorithm: "nic-tree" });
          mine.fill(-1);
          gates.open(0);
          mpi.barrier();
          return { total: result?.[9_999], ...mpi.stats() };
        }, late);
        expect(results[1].total).toBe(sum(ranksOf(world)));
        expect(sum(results.map(({ host }) => host.reductions))).toBe(0);
        expect(results[1].nic.reductions).toBeGreaterThan(0);
      }
    });
  },
);

/** The packets that each agent sent, and the descriptors that each rank posted, for one call. */
async function countsOf(world, collective, algorithm, length = 1) {
  const stats = await world.run(
    ({ mpi, gates, data: { collective, algorithm, length } }) => {
      const array = new Int32Array(length);
      const args = {
        barrier: [],
        bcast: [array, 0],
        reduce: [array, "sum", 0],
        allreduce: [array, "sum"],
      };
      mpi[collective](...(args[collective] ?? [array]), { algorithm });
      gates.open(0);
      gates.wait(0, mpi.size);
      return mpi.stats();
    },
    { collective, algorithm, length },
  );
  return {
    packets: stats.map(({ nic }) => nic.packets),
    posts: stats.map(({ host }) => host.posted),
  };
}

describe("the papers' counts, with a rank per node", () => {
  sampled(test).each(
    [
      ["barrier", "nic-pairwise", eightNodes, 1, 24],
      ["barrier", "nic-pairwise", sevenNodes, 1, 14],
      ["bcast", "nic-forward", eightNodes, 1, 7],
      ["reduce", "nic-tree", sevenNodes, 1, 6],
      ["allreduce", "nic-pairwise", sevenNodes, 1, 14],
      ["allgather", "nic-doubling", eightNodes, 1, 24],
      ["allgather", "nic-concurrent", sevenNodes, 1, 42],
      ["alltoall", "nic-direct", eightNodes, 8, 56],
    ],
    ([, , world]) => world === eightNodes,
  )("%s %s", async (collective, algorithm, world, length, packets) => {
    const counts = await countsOf(world, collective, algorithm, length);
    expect(sum(counts.packets)).toBe(packets);
    expect(counts.posts).toEqual(ranksOf(world).map(() => 1));
  });

  test("a host baseline posts no descriptor, and its ranks do the arithmetic", async () => {
    const stats = await eightNodes.run(({ mpi }) => {
      mpi.reduce(1, "sum", 0, { algorithm: "host-binomial" });
      return mpi.stats();
    });
    expect(sum(stats.map(({ host }) => host.reductions))).toBe(7);
    expect(sum(stats.map(({ host, nic }) => host.posted + nic.reductions))).toBe(0);
  });
});
