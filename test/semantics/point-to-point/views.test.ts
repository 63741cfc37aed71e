import { describe, expect, test } from "vitest";
import { ACROSS_PROCESSES } from "../../support/cluster-world.js";
import { folderWith } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { usePairs, useWorlds, withOptions } from "./worlds.js";

const worlds = useWorlds();
const striping = withOptions(worlds[1] ?? worlds[0], { rails: 3, railPolicy: "stripe" });

describe.each([...worlds, striping])("$title", SLOW, (world) => {
  test("every kind of buffer can be sent to every other, and gaps stay untouched", async () => {
    const [, pairs] = await world.run(({ mpi, assert, arrayIn }) => {
      if (mpi.rank > 1) return undefined;
      /** Each gives a view of n elements, and their indices. */
      const kinds = [
        (array, n) => [array.subarray(0, n), (i) => i],
        (array, n) => [
          mpi.strided(array, { offset: 3 * n - 1, count: n, stride: -3 }),
          (i) => 3 * (n - i) - 1,
        ],
        (array, n) => [
          mpi.subarray(array, { shape: [3, n], start: [1, n / 4], size: [2, n / 2] }),
          (i) => (i < n / 2 ? n : 1.5 * n) + n / 4 + i,
        ],
        (array, n) => [
          mpi.indexed(array, [2 * n, 1], [n - 5, 5]),
          (i) => (i < n - 5 ? 2 * n + i : i - n + 6),
        ],
      ];
      const buffers = kinds.flatMap((kind) =>
        ["alloc", "ordinary"].map((place) => ({ kind, place })),
      );
      let pairs = 0;
      for (const [n, Type] of [
        [12, Uint8Array],
        [9000, Int16Array],
        [6000, Float64Array],
      ]) {
        for (const ends of buffers.flatMap((from) => buffers.map((to) => [from, to]))) {
          const { kind, place } = ends[mpi.rank];
          const array = arrayIn(place, 3 * n, Type);
          const [view, indexOf] = kind(array, n);
          const expected = new Type(3 * n);
          for (let i = 0; i < n; i++) expected[indexOf(i)] = 1 + i + pairs;
          const isBlocking = pairs++ % 3 === 0;
          if (mpi.rank === 0) {
            array.set(expected);
            if (isBlocking) mpi.send(view, 1);
            else mpi.isend(view, 1).wait();
          } else {
            const options = { into: view, tag: 0 };
            const result = isBlocking ? mpi.recv(0, options) : mpi.irecv(0, options).wait();
            assert.ok(result === (view.array ?? view));
            assert.ok(
              array.every((element, i) => element === expected[i]),
              `pair ${pairs}`,
            );
          }
        }
      }
      return pairs;
    });
    expect(pairs).toBe(192);
  });
});

describe.each(usePairs())("$title", (world) => {
  test("a column of an mpi.alloc matrix is copied once, while both ranks compute", async () => {
    const stats = await world.run(({ mpi, gates, assert }) => {
      const matrix = mpi.alloc(Float64Array, 10_000 * 4).fill(mpi.rank + 1);
      const column = mpi.strided(matrix, { offset: 2 * mpi.rank, count: 10_000, stride: 4 });
      if (mpi.rank === 0) gates.wait(0);
      const request = mpi.rank === 0 ? mpi.isend(column, 1) : mpi.irecv(0, { into: column });
      gates.open(0);
      if (mpi.rank === 1) while (column.toArray().includes(2));
      gates.open(1);
      gates.wait(1, 2);
      request.wait();
      assert.deepEqual([...matrix.subarray(-4)], mpi.rank === 0 ? [1, 1, 1, 1] : [2, 2, 1, 2]);
      return mpi.stats();
    });
    expect(stats.map(({ host }) => host.bytesCopied)).toEqual([0, 0]);
    // Between nodes the agents also copy the RTS and the FIN.
    // MPI takes one stretch of memory, so between processes the agent scatters from a block of its own.
    expect(Math.floor(stats[1].nic.bytesCopied / 1000)).toBe(ACROSS_PROCESSES ? 160 : 80);
  });

  test.each(["alloc", "ordinary"])(
    "%s: short, long and cancelled receives, and halos",
    async (place) => {
      await world.run(({ mpi, assert, arrayIn, errorOf, data }) => {
        const peer = 1 - mpi.rank;
        const array = arrayIn(data, 8, Int32Array).fill(mpi.rank);
        const [even, odd] = [0, 1].map((offset) =>
          mpi.strided(array, { offset, count: 4, stride: 2 }),
        );
        assert.equal(mpi.sendrecv(even, peer, peer, { into: odd }), array);
        assert.deepEqual([...array.subarray(0, 2)], [mpi.rank, peer]);
        assert.deepEqual(mpi.isendrecv(odd, peer, peer).wait(), new Int32Array(4).fill(mpi.rank));

        const request = mpi.irecvWithStatus(peer, { into: even });
        mpi.send(Int32Array.of(7, 8), peer);
        while (!request.test());
        assert.deepEqual([...even.toArray()], [7, 8, mpi.rank, mpi.rank]);
        assert.equal(request.wait().data, array);
        assert.equal(request.status.bytes, 8);

        mpi.send(new Int32Array(5), peer);
        mpi.send(new Float64Array(1), peer);
        assert.equal(
          errorOf(() => mpi.irecv(peer, { into: even }).wait()).code,
          "ERR_MPI_TRUNCATE",
        );
        assert.equal(errorOf(() => mpi.recv(peer, { into: even })).code, "ERR_MPI_MISMATCH");
        const cancelled = mpi.irecv(peer, { into: even, tag: 5 });
        assert.ok(cancelled.cancel());
        assert.equal(cancelled.wait(), undefined);
        assert.equal(array[0], 7);
      }, place);
    },
  );

  test("collectives take views", async () => {
    await world.run(({ mpi, assert }) => {
      const array = Int32Array.from({ length: 8 }, (_, i) => 10 * mpi.rank + i);
      const [front, back] = [
        [0, 2],
        [7, 5, 3, 1],
      ].map((indices) => mpi.indexed(array, indices));
      assert.deepEqual(mpi.allreduce(front), Int32Array.of(10, 14));
      assert.equal(mpi.iallgather(front, { into: back }).wait(), array);
      assert.deepEqual([...back.toArray()], [0, 2, 10, 12]);
      assert.deepEqual(mpi.allgatherv(front, { into: back }), { data: array, counts: [2, 2] });
      assert.equal(mpi.reduce(front, "sum", 0, { into: back }), mpi.rank === 0 ? array : undefined);
      assert.equal(mpi.bcast(front, 1), array);
      assert.deepEqual([...front.toArray()], [10, 12]);
      assert.equal(array[4], 10 * mpi.rank + 4);
    });
  });

  test("so do neighbour collectives, windows and files", async () => {
    await world.run(({ mpi, assert, data: path }) => {
      const peer = 1 - mpi.rank;
      const array = Int32Array.of(mpi.rank, -1, -1, -1, 10 + mpi.rank);
      const [ends, middle] = [
        [0, 4],
        [3, 1],
      ].map((indices) => mpi.indexed(array, indices));
      const check = (first, second) => {
        assert.deepEqual([...array.subarray(1, 4)], [second, -1, first]);
        array.fill(-1, 1, 4);
      };
      assert.equal(
        mpi.cartesian([2], { periodic: true }).neighborAlltoall(ends, { into: middle }),
        array,
      );
      check(10 + peer, peer);
      const window = mpi.createWindow(Int32Array, 2);
      window.put(ends, mpi.rank);
      window.fence();
      assert.equal(window.get(peer, 0, 2, { into: middle }), array);
      check(peer, 10 + peer);
      const file = mpi.openFile(path, "w");
      file.writeOrdered(ends);
      assert.equal(file.readAt(middle, 8 * peer), 8);
      check(peer, 10 + peer);
      file.close();
    }, `${folderWith()}/ends`);
  });

  test("views may be the items that a collective deals out", async () => {
    const results = await world.run(({ mpi }) => {
      const array = Int32Array.of(mpi.rank, -1, 7);
      const faces = [mpi.indexed(array, [0]), mpi.indexed(array, [2, 0])];
      const theirs = mpi.cartesian([0], { periodic: true }).neighborAlltoall(faces);
      return [theirs, mpi.alltoall(Array(mpi.size).fill(faces[1]))];
    });
    const last = world.ranks - 1;
    expect(results[0]).toEqual([
      [Int32Array.of(7, last), Int32Array.of(1)],
      results.map((_, rank) => Int32Array.of(7, rank)),
    ]);
  });

  test("a view that leaves its array, or lies inside a value, is refused", async () => {
    const [messages] = await world.run(({ mpi, errorOf }) => {
      const array = new Float64Array(12);
      return [
        () => mpi.strided(array, { offset: 1, count: 4, stride: 4 }),
        () => mpi.strided(array, { count: 2, stride: -1 }),
        () => mpi.strided(array, { count: 2, step: 1 }),
        () => mpi.strided([1, 2], { count: 2, stride: 1 }),
        () => mpi.subarray(array, { shape: [3, 5], start: [0, 0], size: [1, 1] }),
        () => mpi.indexed(array, [0, 1.5]),
        () => mpi.indexed(array, [0, 11], [1]),
        () => mpi.send({ column: mpi.indexed(array, [0]) }, 0),
      ].map((call) => errorOf(call).message);
    });
    expect(messages).toEqual(
      [
        "strided on rank 0: block 3, of length 1 at index 13, lies outside the array, whose length is 12",
        "block 1, of length 1 at index -1",
        'no option "step"',
        "must be a typed array",
        "the array's length is 12, but must be 15",
        "indices[1] is 1.5",
        "one for each index",
        "a view inside another value, which needs its toArray()",
      ].map((text) => expect.stringContaining(text)),
    );
  });
});
