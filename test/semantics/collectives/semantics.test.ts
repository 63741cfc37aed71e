// Corner cases of the collectives. oracle.test.ts has those about lengths, types and wrapping.
import { describe, expect, test } from "vitest";
import { rowsAt, sampled } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const oneNode = useWorld({ ranks: 5, nodes: 1 });
const twoNodes = useWorld({ ranks: 5, nodes: 2 });

const onAll = (value) => Array(5).fill(value);

sampled(describe).each(
  [
    { world: oneNode, offload: "nic" },
    { world: oneNode, offload: "host" },
    { world: twoNodes, offload: "nic" },
    { world: twoNodes, offload: "host" },
  ],
  rowsAt(2),
)("$world.nodes nodes, on $offload", ({ world, offload }) => {
  const run = (body) => world.run(body, undefined, { offload });

  test("no rank leaves a barrier before all have entered", async () => {
    const early = await run(({ mpi, gates }) => {
      let early = 0;
      for (let round = 1; round <= 100; round++) {
        gates.open();
        if (round % 2 === 0) mpi.barrier();
        else mpi.ibarrier().wait();
        if (gates.count() < round * mpi.size) early++;
      }
      return early;
    });
    expect(early).toEqual(onAll(0));
  });

  test("a function combines in rank order for every root, where ranks alternate", async () => {
    const results = await run(({ mpi }) => {
      const comm = mpi.split(0, [0, 2, 4, 1, 3][mpi.rank]);
      const [mine, join] = ["abcde"[comm.rank], (a, b) => a + b];
      const atRoots = [0, 1, 2, 3, 4].flatMap((root) => [
        comm.reduce(mine, join, root) ?? [],
        comm.ireduce(mine, join, root).wait() ?? [],
      ]);
      return [...atRoots.flat(), comm.allreduce(mine, join), comm.scan(mine, join)];
    });
    expect(results).toEqual(
      ["a", "abc", "abcde", "ab", "abcd"].map((prefix) => ["abcde", "abcde", "abcde", prefix]),
    );
  });

  test("minloc and maxloc ties go to the lowest index, not the lowest rank", async () => {
    const results = await run(({ mpi }) => {
      const mine = { value: mpi.rank % 2, index: 10 - mpi.rank };
      return [mpi.allreduce(mine, "minloc"), mpi.allreduce(mine, "maxloc")];
    });
    expect(results).toEqual(
      onAll([
        { value: 0, index: 6 },
        { value: 1, index: 7 },
      ]),
    );
  });

  test("NaN, -0, unsigned and 64-bit values fare alike in vector lanes and the tail", async () => {
    const results = await run(({ mpi }) =>
      [
        [Float64Array, "min", 0, -0],
        [Float32Array, "max", -0, 0],
        [Float64Array, "max", 1, NaN],
        [Float32Array, "min", 1, NaN],
        [Uint32Array, "max", 1, 2 ** 32 - 1],
        [Uint8Array, "min", 200, 100],
        [BigUint64Array, "max", 1n, 2n ** 63n],
        [BigInt64Array, "sum", 1n, 2n ** 63n - 1n],
      ].map(([Type, op, usual, odd]) => {
        const result = mpi.allreduce(new Type(147).fill(mpi.rank === 3 ? odd : usual), op);
        return result.every((x) => Object.is(x, result[0])) ? result[0] : result;
      }),
    );
    expect(results).toEqual(onAll([-0, 0, NaN, NaN, 2 ** 32 - 1, 100, 2n ** 63n, 3n - 2n ** 63n]));
  });

  test("a rank with nothing to give or take stays in step", async () => {
    const results = await run(({ mpi }) => {
      const mine = mpi.rank === 1 ? Int32Array.of(7) : new Int32Array(0);
      const counts = [0, 0, 0, mine.length, 0];
      return [
        mpi.alltoallv(mine, counts).data.length,
        mpi.scatterv(mine, counts, 1).length,
        mpi.reduceScatter(Int32Array.of(1), "sum", { counts: [0, 0, 0, 1, 0] }).length,
        mpi.gatherv(mine, 3)?.data.length ?? 0,
        mpi.bcast(new Int32Array(0), 2).length,
        mpi.allreduce(1),
      ];
    });
    expect(results).toEqual([0, 0, 0, 1, 0].map((got) => [got, got, got, got, 0, 5]));
  });

  test("a rank that is done may reuse its input while its neighbours are served", async () => {
    const wrong = await run(({ mpi }) => {
      const mine = mpi.alloc(Int32Array, 2000);
      let wrong = 0;
      for (let round = 0; round < 100; round++) {
        const { data } = mpi.allgatherv(mine.fill(round));
        mine.fill(-1);
        if (data.some((x) => x !== round)) wrong++;
      }
      return wrong;
    });
    expect(wrong).toEqual(onAll(0));
  });

  test("requests on several communicators mix with messages, and end in any order", async () => {
    const results = await run(({ mpi }) => {
      const { rank, size } = mpi;
      const comms = [mpi, mpi.dup(), mpi.split(rank % 2), mpi.split(0, -rank)];
      const work = [];
      for (let i = 0; i < 120; i++) {
        const comm = comms[i % comms.length];
        const root = i % comm.size;
        work.push(
          [mpi.irecv(), i],
          [comm.iallreduce(i), i * comm.size],
          [comm.ibcast(`${i} from ${comm.rank}`, root), `${i} from ${root}`],
          [mpi.isend(i, (rank + 1) % size), undefined],
        );
      }
      // 7 to 19 share no factor with 480, so each rank visits them all, in an order of its own.
      const stride = [7, 11, 13, 17, 19][rank];
      return work
        .map((_, i) => work[(i * stride) % work.length])
        .filter(([request, expected]) => request.wait() !== expected).length;
    });
    expect(results).toEqual(onAll(0));
  });

  test("test() alone finishes a request, and so does await", async () => {
    const results = await run(async ({ mpi }) => {
      const request = mpi.iallreduce(new Float64Array(10_000).fill(1));
      while (!request.test());
      return [request.wait()[9_999], await mpi.iallgather(mpi.rank)];
    });
    expect(results).toEqual(onAll([5, [0, 1, 2, 3, 4]]));
  });

  test("an inexact sum has the same bits on every rank and in every run", async () => {
    const sums = ({ mpi, gates, data: late }) =>
      [1, 300, 20_000].flatMap((length, gate) => {
        const mine = Float64Array.from({ length }, (_, i) => Math.sin(i + 1) * 37 ** -mpi.rank);
        if (mpi.rank === late) gates.wait(gate, mpi.size - 1);
        else gates.open(gate);
        const results = [
          mpi.allreduce(mine),
          mpi.iallreduce(mine).wait(),
          mpi.bcast(mpi.reduce(mine, "sum", 2), 2),
          mpi.bcast(mpi.scan(mine), 4),
        ];
        return results.map((result) => Buffer.from(result.buffer).toString("base64"));
      });
    const outcomes = [];
    for (const late of [0, 2, 4]) outcomes.push(...(await world.run(sums, late, { offload })));
    expect(new Set(outcomes.map(String)).size).toBe(1);
  });

  test("values that arrive share memory with nothing else", async () => {
    const results = await run(({ mpi }) => {
      const all = mpi.allgather({ array: mpi.alloc(Uint8Array, 100).fill(mpi.rank) });
      const buffers = all.map(({ array }) => array.buffer);
      return new Set(buffers.filter((buffer) => buffer instanceof ArrayBuffer)).size;
    });
    expect(results).toEqual(onAll(5));
  });
});
