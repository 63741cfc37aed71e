import { expect, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const worlds = {
  "3 ranks on 2 nodes": useWorld({ ranks: 3, nodes: 2 }),
  "1 rank": useWorld({ ranks: 1 }),
  "4 ranks on 4 nodes with 2 rails": useWorld({ ranks: 4, nodes: 4, rails: 2 }),
};

/** Each rank makes random accesses to a window of its own, and to a model of all its parts. */
function randomAccesses({ mpi, assert, data: { seed, type, shape, steps } }) {
  const Type = globalThis[type];
  const cast = type.startsWith("Big") ? BigInt : Number;
  const total = shape.reduce((a, b) => a * b);
  const windows = Array.from({ length: mpi.size }, () => mpi.createWindow(Type, total));
  const win = windows[mpi.rank];
  const models = windows.map(() => new Type(total));
  let state = seed * 7919 + mpi.rank;
  const below = (n) => ((state = (Math.imul(state, 1103515245) + 12345) >>> 0) >>> 8) % n;
  const pick = (list) => list[below(list.length)];
  const OPS = {
    sum: (a, b) => a + b,
    max: (a, b) => (a > b ? a : b),
    replace: (_, b) => b,
    noop: (a) => a,
  };
  const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);
  const same = (a, b, what) => assert.ok(bytesOf(a).equals(bytesOf(b)), what);
  const pools = [new Type(3 * total), mpi.alloc(Type, 3 * total)];

  function bufferOf(length) {
    const pool = pick(pools);
    const kind = below(3);
    if (kind === 0) return pool.subarray(1, 1 + length);
    if (kind === 1) return mpi.strided(pool, { offset: 1, count: length, stride: 2 });
    const half = length >> 1;
    return mpi.indexed(pool, [2 * total, 0], [half, length - half]);
  }
  const contentsOf = (buffer) => buffer.toArray?.() ?? buffer.slice();
  for (const pool of pools) pool.forEach((_, i) => (pool[i] = cast(below(100))));

  for (let step = 0; step < steps; step++) {
    const target = below(mpi.size);
    const model = models[target];
    const size = shape.map((n) => pick([n, n, n - 1, 1, 1 + below(n), below(n)]));
    const start = shape.map((n, dim) => below(n - size[dim] + 1));
    let indices = [0];
    shape.forEach((n, dim) => {
      const along = Array.from({ length: size[dim] }, (_, i) => start[dim] + i);
      indices = indices.flatMap((outer) => along.map((i) => outer * n + i));
    });
    const { length } = indices;
    const place = below(4) > 0 ? { shape, start, size } : below(total - length + 1);
    if (typeof place === "number") indices = indices.map((_, i) => place + i);
    const old = Type.from(indices, (i) => model[i]);
    const buffer = bufferOf(length);
    const data = contentsOf(buffer);
    const call = pick(["put", "iput", "get", "iget", "accumulate", "getAccumulate", "scalar"]);
    const op = call.endsWith("put") ? "replace" : pick(Object.keys(OPS));
    const what = `${call} ${op} ${JSON.stringify(place)} at step ${step}`;
    const finish = (result) => (call.startsWith("i") ? result.wait() : result);

    if (call === "scalar") {
      const [at, value] = [below(total), cast(below(100))];
      const first = model[at];
      const added = win.ifetchAndAdd(value, target, at);
      model[at] += value;
      const second = model[at];
      const missed = win.icompareAndSwap(second + cast(1), value, target, at);
      const hit = win.icompareAndSwap(second, cast(7), target, at);
      assert.equal(win.fetchAndOp(value, target, at, op), cast(7), what);
      assert.deepEqual(mpi.waitAll([added, missed, hit]), [first, second, second], what);
      model[at] = OPS[op](cast(7), value);
    } else if (call.endsWith("get")) {
      same(finish(win[call](target, place, length)), old, what);
      finish(win[call](target, place, length, { into: buffer }));
      same(contentsOf(buffer), old, what);
    } else {
      if (call === "accumulate") win.accumulate(buffer, target, place, op);
      else if (call !== "getAccumulate") finish(win[call](buffer, target, place));
      else if (below(2) === 0) same(win.getAccumulate(buffer, target, place, op), old, what);
      else {
        // This buffer may overlap the operands.
        const into = bufferOf(length);
        win.getAccumulate(buffer, target, place, op, { into });
        same(contentsOf(into), old, what);
      }
      indices.forEach((at, i) => (model[at] = OPS[op](model[at], data[i])));
    }
  }
  models.forEach((model, target) => same(win.get(target), model, `the part of rank ${target}`));
  for (const each of windows) each.free();
}

sampled(test).each(
  [
    ["3 ranks on 2 nodes", "Float64Array", [5, 4, 6], 60],
    ["3 ranks on 2 nodes", "Float64Array", [7, 101, 61], 40],
    ["3 ranks on 2 nodes", "Int16Array", [3, 1, 4, 5], 150, lossy(3)],
    ["3 ranks on 2 nodes", "Int32Array", [301, 257], 20, lossy(4)],
    ["1 rank", "Uint8Array", [9, 70, 33], 60],
    ["4 ranks on 4 nodes with 2 rails", "BigInt64Array", [190, 191], 20],
  ],
  rowsAt(0),
)("layouts, views and requests match a model on %s, for a %s of %j", (name, ...row) => {
  const [type, shape, steps, faults] = row;
  return worlds[name].run(randomAccesses, { seed: steps, type, shape, steps }, { faults });
});

const world = worlds["3 ranks on 2 nodes"];

test("a view of a rank's own part may overlap the block that it is copied to or from", () =>
  world.run(({ mpi, assert }) => {
    const win = mpi.createWindow(Int32Array, 9);
    const block = (row, column) => ({ shape: [3, 3], start: [row, column], size: [2, 2] });
    win.local.set([1, 2, 3, 4, 5, 6, 7, 8, 9]);
    win.put(mpi.subarray(win.local, block(0, 0)), mpi.rank, block(1, 1));
    assert.deepEqual([...win.local], [1, 2, 3, 4, 1, 2, 7, 4, 5]);
    const into = mpi.subarray(win.local, block(1, 0));
    assert.equal(win.iget(mpi.rank, block(0, 0), { into }).wait(), win.local);
    assert.deepEqual([...win.local], [1, 2, 3, 1, 2, 2, 4, 1, 5]);
  }));

sampled(test).each([[undefined], [lossy(5)]], rowsAt(0))(
  "concurrent fetching operations each see a different value (%#)",
  async (faults) => {
    const seen = await world.run(
      async ({ mpi, assert }) => {
        const win = mpi.createWindow(Float64Array, 4);
        const column = { shape: [2, 2], start: [0, 1], size: [2, 1] };
        // These are more requests than an origin has credits for.
        const requests = Array.from({ length: 300 }, () => win.ifetchAndAdd(1, 2, 1));
        const olds = [
          win.fetchAndOp(1, 2, 1),
          win.getAccumulate(Float64Array.of(1, 1), 2, column)[0],
        ];
        olds.push(await win.ifetchAndAdd(1, 2, 1));
        const last = win.iget(2, 1, 1);
        win.fence();
        assert.ok(last.test() && requests.every((request) => request.test()));
        return [...olds, ...mpi.waitAll(requests)];
      },
      undefined,
      { faults },
    );
    expect(seen.flat().sort((a, b) => a - b)).toEqual([...Array(3 * 303).keys()]);
  },
);

test("every call accepts PROC_NULL", () =>
  world.run(({ mpi, assert, PROC_NULL: nobody }) => {
    const win = mpi.createWindow(Int32Array, 1);
    const one = Int32Array.of(1);
    const layout = { shape: [5], start: [4], size: [1] };
    const results = [
      win.lock(nobody, { shared: true }),
      win.lock(nobody),
      win.put(one, nobody, layout),
      win.accumulate(one, nobody, layout),
      win.get(nobody, layout, { into: one }),
      win.getAccumulate(one, nobody),
      win.fetchAndOp(1, nobody, 0, "max"),
      win.fetchAndAdd(1, nobody),
      win.swap(1, nobody),
      win.compareAndSwap(0, 1, nobody),
      win.iput(one, nobody).wait(),
      win.iget(nobody).wait(),
      win.ifetchAndAdd(1, nobody).wait(),
      win.icompareAndSwap(0, 1, nobody).wait(),
      win.unlock(nobody),
    ];
    assert.deepEqual(new Set(results), new Set([undefined]));
    win.fence();
    assert.deepEqual([win.lengthAt(nobody), win.local[0], one[0]], [0, 0, 1]);
    win.free();
  }));

test("unknown arguments, unknown options and wrong layouts are refused", () =>
  world.run(({ mpi, assert }) => {
    const refuses = (call, message) => assert.throws(call, { code: "ERR_MPI_ARGUMENT", message });
    const win = mpi.createWindow(Int32Array, 6);
    const lock = mpi.createLock();
    const two = Int32Array.of(1, 2);
    const layout = { shape: [2, 3], start: [0, 1], size: [2, 1] };
    const allArguments = {
      lengthAt: [2],
      put: [two, 2, 0],
      iput: [two, 2, 0],
      get: [2, layout, {}],
      iget: [2, 0, 1, {}],
      accumulate: [two, 2, 0, "sum"],
      getAccumulate: [two, 2, 0, "sum", {}],
      fetchAndOp: [1, 2, 0, "sum"],
      fetchAndAdd: [1, 2, 0],
      ifetchAndAdd: [1, 2, 0],
      swap: [1, 2, 0],
      compareAndSwap: [0, 1, 2, 0],
      icompareAndSwap: [0, 1, 2, 0],
      flush: [2],
      fence: [],
      lock: [2, {}],
      unlock: [2],
      free: [],
    };
    for (const [call, list] of Object.entries(allArguments))
      refuses(
        () => win[call](...list, { a: 1 }),
        RegExp(`^${call} .*{ a: 1 } is one argument too`),
      );
    refuses(() => lock.acquire({ shared: true }), /one argument too many/);
    refuses(() => mpi.createLock({ shared: true }), /one argument too many/);
    for (const call of ["createWindow", "allocShared"])
      refuses(() => mpi[call](Int8Array, 1, { fill: 1 }), /one argument too many/);
    for (const call of ["exchange", "iexchange"])
      refuses(() => mpi[call](new Map(), { into: two }), /one argument too many/);
    refuses(() => win.lock(2, "shared"), /must be options: { shared }/);
    refuses(() => win.lock(2, { share: true }), /no option "share"/);
    refuses(() => win.lock(2, { shared: 1 }), /shared is 1, but must be true or false/);
    refuses(() => win.iget(2, layout, { to: two }), /no option "to"/);
    refuses(() => win.fetchAndOp(1, 2, 0, "maxloc"), /the operator is 'maxloc'/);
    refuses(() => win.fetchAndAdd(1, 2, layout), /the offset is { shape/);
    refuses(
      () => win.put(two, 2, { ...layout, shape: [3, 3] }),
      /9 elements, and goes past the end/,
    );
    refuses(() => win.put(two, 2, { ...layout, size: [2, 2] }), /length is 2, but must be 4/);
    refuses(() => win.put(two, 2, { ...layout, start: [1, 1] }), /start\[0\] \+ size\[0\]/);
    refuses(() => win.put(two, 2, { ...layout, step: 2 }), /no field "step"/);
    refuses(() => win.put(two, 2, { offset: 1 }), /must be { shape, start, size }/);
    win.fence();
    assert.deepEqual(win.local, new Int32Array(6));
  }));
