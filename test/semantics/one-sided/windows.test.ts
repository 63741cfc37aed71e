import { describe, expect, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { oneIn, rowsAt, sampled } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

// Each rank has a neighbour on its own node, and two on another.
const world = useWorld({ ranks: 4, nodes: 2 });

const TYPES = [
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Buffer",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
];

sampled(describe).each(
  [
    ["on a sound fabric", {}, TYPES],
    ["under faults", { faults: lossy(5) }, ["Int8Array", "Float64Array"]],
  ],
  rowsAt(0),
)("%s", (_, options, types) => {
  const run = (body, data) => world.run(body, data, options);

  sampled(test).each(types, oneIn(3))("a window of %s takes every call, at any distance", (name) =>
    run(({ mpi, assert, data: name }) => {
      const Type = globalThis[name];
      const n = name.startsWith("Big") ? BigInt : Number;
      const of = (...values) => Type.from(values.map(n));
      const win = mpi.createWindow(Type, 5 * mpi.size);
      assert.deepEqual(win.local, of(...Array(20).fill(0)));
      win.fence();
      const at = 5 * mpi.rank;
      for (let target = 0; target < mpi.size; target++) {
        win.put(of(1, 2, 3, 4, 5), target, at);
        win.accumulate(of(10, 20), target, at + 1);
        assert.equal(win.fetchAndAdd(n(7), target, at), n(1));
        assert.equal(win.swap(n(9), target, at + 3), n(4));
        assert.equal(win.compareAndSwap(n(6), n(50), target, at + 4), n(5));
        assert.equal(win.compareAndSwap(n(5), n(60 + mpi.rank), target, at + 4), n(5));
        assert.deepEqual(win.get(target, at, 5), of(8, 12, 23, 9, 60 + mpi.rank));
      }
      win.fence();
      assert.deepEqual(win.local, of(...[60, 61, 62, 63].flatMap((last) => [8, 12, 23, 9, last])));
      win.free();
    }, name),
  );

  test("one origin's accesses keep their order, whatever their sizes", () =>
    run(({ mpi, assert }) => {
      // Either side of what fits a packet, and of one piece of a transfer.
      const lengths = [70_000, 1, 2049, 2048, 32_769, 300, 32_768];
      const most = lengths[0];
      const win = mpi.createWindow(Float64Array, most * mpi.size);
      const arrays = [new Float64Array(most), mpi.alloc(Float64Array, most)];
      for (const target of [mpi.rank ^ 1, mpi.rank ^ 2]) {
        const model = new Float64Array(most);
        for (let step = 0; step < 21; step++) {
          const array = arrays[step % 2].subarray(0, lengths[step % 7]);
          const start = step % 7 === 0 ? 0 : step;
          const op = ["put", "sum", "prod"][step % 3];
          for (let i = 0; i < array.length; i++) {
            const [old, x] = [model[start + i], (array[i] = 2 + ((i + step) % 5))];
            model[start + i] = op === "put" ? x : op === "sum" ? old + x : old * x;
          }
          if (op === "put") win.put(array, target, most * mpi.rank + start);
          else win.accumulate(array, target, most * mpi.rank + start, op);
          array.fill(NaN);
        }
        for (const into of [undefined, ...arrays]) {
          assert.deepEqual(win.get(target, most * mpi.rank, most, { into }), model);
        }
      }
      win.free();
    }));

  test.each(["Int32Array", "Float64Array", "BigUint64Array"])(
    "fetchAndAdd on a %s gives each number once, to the owner too",
    async (name) => {
      const tickets = await run(({ mpi, data: name }) => {
        const win = mpi.createWindow(globalThis[name], 1);
        const one = name.startsWith("Big") ? 1n : 1;
        return Array.from({ length: 60 }, () => Number(win.fetchAndAdd(one, 0, 0)));
      }, name);
      expect(tickets.flat().sort((a, b) => a - b)).toEqual([...Array(240).keys()]);
    },
  );

  test("puts that nobody flushed still land, and the job ends", () =>
    run(({ mpi }) => {
      const win = mpi.createWindow(Int32Array, 200_000);
      if (mpi.rank === 0) {
        win.put(new Int32Array(200_000).fill(1), 2);
        win.put(new Int32Array(200_000).fill(1), 3);
      }
      // Nothing but the plainest of loops, which calls neither MPI nor Atomics.
      const { local } = win;
      if (mpi.rank === 2) while (local[199_999] === 0);
    }));
});

test("accumulate agrees with allreduce on every operator and type", () =>
  world.run(({ mpi, assert }) => {
    const ops = ["sum", "prod", "min", "max", "land", "lor", "lxor", "band", "bor", "bxor"];
    for (const Type of [Int8Array, Uint8ClampedArray, Uint16Array, Float32Array, BigInt64Array]) {
      const n = Type === BigInt64Array ? BigInt : Number;
      const mine = Type.from({ length: 1100 }, (_, i) => n(((i * (mpi.rank + 3)) % 61) - 9));
      const win = mpi.createWindow(Type, mine.length);
      for (const op of ops) {
        win.local.set(mine);
        win.fence();
        if (mpi.rank !== 0) win.accumulate(mine, 0, 0, op);
        win.fence();
        const expected = mpi.allreduce(mine, op);
        if (mpi.rank === 0) assert.deepEqual(win.local, expected, `${op} on ${Type.name}`);
      }
    }
  }));

test.each(["Float64Array", "Float32Array", "Int16Array"])(
  "accumulates on a %s from ranks and an agent at once lose nothing",
  (name) =>
    world.run(({ mpi, assert, data: name }) => {
      const ones = new globalThis[name](3000).fill(1);
      const win = mpi.createWindow(globalThis[name], ones.length);
      for (let i = 0; i < 400; i++) win.accumulate(ones, 0);
      win.fence();
      if (mpi.rank === 0) assert.deepEqual(new Set(win.local), new Set([1600]));
    }, name),
);

test("lengths may differ, and nothing is too short to be valid", () =>
  world.run(({ mpi, assert, PROC_NULL }) => {
    const win = mpi.createWindow(Int32Array, mpi.rank);
    const none = new Int32Array(0);
    win.local.fill(mpi.rank);
    win.fence();
    for (let target = 0; target < mpi.size; target++) {
      assert.equal(win.lengthAt(target), target);
      win.put(none, target, target);
      win.accumulate(none, target);
      assert.deepEqual(win.get(target, target, 0), none);
      assert.deepEqual(win.get(target), new Int32Array(target).fill(target));
    }
    assert.deepEqual(win.get(3, 0, 2, { into: new Int32Array(9) }), Int32Array.of(3, 3));
    win.put(Int32Array.of(1), PROC_NULL);
    win.flush(PROC_NULL);
    assert.equal(win.get(PROC_NULL, 0, 1), undefined);
    win.free();
  }));

test.each([4, 5000])("%i elements of a rank's own part may overlap their target", (length) =>
  world.run(({ mpi, assert, data: length }) => {
    const win = mpi.createWindow(Float64Array, length + 1);
    const model = Float64Array.from(win.local, (_, i) => i);
    win.local.set(model);
    win.put(win.local.subarray(0, length), mpi.rank, 1);
    win.get(mpi.rank, 0, length, { into: win.local.subarray(1) });
    win.accumulate(win.local.subarray(0, length), mpi.rank, 1);
    model.copyWithin(1, 0).copyWithin(1, 0);
    assert.deepEqual(
      win.local,
      model.map((x, i) => x + (model[i - 1] ?? 0)),
    );
  }, length),
);

test("compareAndSwap compares bits, and integers wrap", () =>
  world.run(({ mpi, assert }) => {
    const floats = mpi.createWindow(Float64Array, 1);
    const words = mpi.createWindow(Uint32Array, 1);
    const target = mpi.rank ^ 2;
    assert.equal(floats.compareAndSwap(-0, 1, target), 0);
    assert.equal(floats.compareAndSwap(0, NaN, target), 0);
    assert.equal(floats.compareAndSwap(NaN, 2, target), NaN);
    assert.equal(floats.swap(0, target), 2);
    words.fetchAndAdd(-1, target);
    assert.equal(words.fetchAndAdd(0, target), 2 ** 32 - 1);
  }));

test("targets are ranks of the communicator, which a window and a lock outlive", async () => {
  const seen = await world.run(({ mpi }) => {
    const pair = mpi.split(mpi.rank % 2, -mpi.rank);
    const { rank } = pair;
    const [win, lock] = [pair.createWindow(Int32Array, 2), pair.createLock()];
    pair.free();
    lock.acquire();
    win.put(Int32Array.of(mpi.rank), 0, rank);
    lock.release();
    win.fence();
    const mine = [...win.local];
    lock.free();
    win.free();
    return mine;
  });
  expect(seen).toEqual([
    [0, 0],
    [0, 0],
    [2, 0],
    [3, 1],
  ]);
});

test("free gives the memory back, and the next window starts zeroed", () =>
  world.run(({ mpi, assert }) => {
    // This keeps the slab in the rank's own heap. The node's ranks would race for an empty one.
    mpi.alloc(Uint8Array, 3000);
    const first = mpi.createWindow(Uint8Array, 3000);
    const address = first.local.fill(1).byteOffset;
    first.free();
    const { local } = mpi.createWindow(Uint8Array, 3000);
    assert.equal(local.byteOffset, address);
    assert.ok(!local.includes(1));
  }));

test("a rank that polls through the window keeps its own messages moving", () =>
  world.run(({ mpi }) => {
    const win = mpi.createWindow(Int32Array, 1);
    if (mpi.rank === 0) {
      const request = mpi.irecv(1);
      mpi.send("posted", 1);
      while (win.fetchAndAdd(0, 0) === 0);
      request.wait();
    } else if (mpi.rank === 1) {
      mpi.recv(0);
      mpi.ssend("needs an answer", 0);
      win.swap(1, 0);
    }
  }));
