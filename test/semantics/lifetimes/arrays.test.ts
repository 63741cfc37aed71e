import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { createWorld } from "../../../dist/index.js";
import { folderWith, program } from "../../support/command.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 2, nodes: 2 });

/** Passes an array that has lost its memory to every call that takes one. */
function passEverywhere({ mpi, assert, data: { spoil, reason, path, length } }) {
  const grid = mpi.cartesian([2], { periodic: [true] });
  const window = mpi.createWindow(Int32Array, length);
  const file = mpi.openFile(path, "w");
  mpi.nic.upload("sink", () => undefined);
  const good = new Int32Array(length);
  const other = 1 - mpi.rank;
  const [array, lose] = new Function("mpi", "length", spoil)(mpi, length);
  const view = mpi.strided(array, { count: length, stride: 1 });
  // These two calls are kept for repeating, with the array.
  mpi.allreduce(array, "sum", { into: good });
  mpi.scan(good, "sum", { into: array });
  lose();
  const whole = [{ byteOffset: 0, byteLength: 4 * length }];
  const calls = [
    (x) => mpi.allreduce(x, "sum", { into: good }),
    (into) => mpi.scan(good, "sum", { into }),
    (x) => mpi.send(x, other),
    (x) => mpi.send(x, mpi.rank),
    (x) => mpi.isend(x, other),
    (x) => mpi.sendrecv(x, other, other, { into: x }),
    (into) => mpi.recv(mpi.rank, { into }),
    (into) => mpi.irecv(other, { into }),
    (into) => mpi.sendrecv(good, other, other, { into }),
    (into) => mpi.isendrecv(good, other, other, { into }),
    (x) => mpi.bcast(x),
    (x) => mpi.ibcast(x),
    (into) => mpi.bcast(good, 0, { into }),
    (x) => mpi.iallgatherv(x),
    (x) => mpi.alltoall([x, x]),
    (x) => grid.neighborAllgather(x),
    (into) => grid.ineighborAlltoall(good, { into }),
    (x) => window.put(x, other),
    (x) => window.accumulate(x, other),
    (into) => window.get(other, 0, length, { into }),
    (x) => file.writeAt(x, 0),
    (x) => file.readAt(x, 0),
    (x) => file.writeOrdered(x),
    (x) => file.writeList(x, whole),
    (x) => file.readList(x, whole),
    (x) => mpi.nic.send("sink", x, other),
  ];
  const refusal = { code: "ERR_MPI_ARGUMENT", message: new RegExp(reason) };
  for (const call of calls) {
    assert.throws(() => call(array), refusal, `${call}`);
    assert.throws(() => call(view), refusal, `${call}, with a view`);
  }
  assert.throws(() => mpi.send({ inside: [array] }, other), refusal);
  assert.throws(() => mpi.alltoallv(good, array), refusal);
  assert.throws(() => mpi.indexed(array, [0]), refusal);
  assert.throws(() => view.toArray(), refusal);
  file.close();
  return mpi.allreduce(1);
}

sampled(describe).each([4, 1000], rowsAt(1))(
  "an array of %i elements is refused by every call",
  (length) => {
    test.each([
      [
        "after release, though a new array lies where it did",
        "was released",
        `const a = mpi.alloc(Int32Array, length + 2);
       return [a.subarray(2), () => { mpi.release(a); mpi.alloc(Int32Array, length + 2); }]`,
      ],
      [
        "after its window is freed",
        "window that was freed",
        "const w = mpi.createWindow(Int32Array, length); return [w.local, () => w.free()]",
      ],
      [
        "after its buffer is transferred",
        "detached",
        "const a = new Int32Array(length); return [a, () => structuredClone(a, { transfer: [a.buffer] })]",
      ],
      [
        "after its buffer shrinks",
        "shrunk",
        `const b = new ArrayBuffer(4 * length, { maxByteLength: 4 * length });
       return [new Int32Array(b, 0, length), () => b.resize(8)]`,
      ],
    ])("%s", async (_, reason, spoil) => {
      const path = join(folderWith(), "file");
      expect(await world.run(passEverywhere, { spoil, reason, path, length })).toEqual([2, 2]);
    });
  },
);

test("a view is refused once its array has shrunk past it, and not before", async () => {
  await world.run(({ mpi, assert }) => {
    const buffer = new ArrayBuffer(40, { maxByteLength: 40 });
    const array = new Int32Array(buffer).fill(3);
    const view = mpi.strided(array, { offset: 4, count: 3, stride: -2 });
    buffer.resize(20);
    assert.deepEqual([...mpi.sendrecv(view, mpi.rank)], [3, 3, 3]);
    buffer.resize(16);
    assert.throws(() => mpi.send(view, mpi.rank), /has shrunk since the view was made/);
  });
});

test("a receive whose array is lost before the message comes fails, and says why", async () => {
  await world.run(({ mpi, assert }) => {
    for (const asView of [false, true]) {
      const array = new Float64Array(4);
      const into = asView ? mpi.strided(array, { count: 2, stride: 2 }) : array;
      const request = mpi.irecv(mpi.rank, { into });
      structuredClone(array, { transfer: [array.buffer] });
      mpi.send(Float64Array.of(1, 2), mpi.rank);
      assert.throws(() => request.wait(), { code: "ERR_MPI_ARGUMENT", message: /detached/ });
    }
  });
});

test("a collective whose array is lost while it runs fails the job", SLOW, async () => {
  const job = world.run(({ mpi, gates }) => {
    const into = new Float64Array(2);
    if (mpi.rank === 1) gates.wait();
    const request = mpi.iallreduce(Float64Array.of(1, 2), "sum", { into });
    if (mpi.rank === 0) structuredClone(into, { transfer: [into.buffer] });
    gates.open();
    request.wait();
  });
  await expect(job).rejects.toThrow(/Float64Array was detached or shrunk while a call was using/);
});

test("a freed window's memory stays until the request that sends it is complete", async () => {
  const results = await world.run(({ mpi }) => {
    const window = mpi.createWindow(Int32Array, 100_000);
    const { byteOffset } = window.local.fill(7);
    const request = mpi.rank === 0 ? mpi.isend(window.local, 1) : undefined;
    window.free();
    mpi.alloc(Int32Array, 100_000).fill(9);
    mpi.barrier();
    if (mpi.rank === 1) return [...new Set(mpi.recv(0))];
    request.wait();
    return mpi.alloc(Int32Array, 100_000).byteOffset === byteOffset;
  });
  expect(results).toEqual([true, [7]]);
});

test("small arrays that were released make room for a large one", async () => {
  await world.run(({ mpi, assert }) => {
    const rows = Array.from({ length: 300 }, () => mpi.alloc(Float64Array, 512));
    for (const row of rows) mpi.release(row);
    assert.ok(mpi.alloc(Uint8Array, 2 ** 20).byteOffset < rows[1].byteOffset);
  });
});

describe("in a world that runs several jobs", () => {
  const starting = createWorld({ ranks: 2, timeout: 20 });
  afterAll(async () => (await starting).close());
  const run = async (path, data?) => (await starting).run(path, { data });
  const write = (...lines) => join(folderWith({ "main.ts": program(...lines) }), "main.ts");

  test("an array from the top of a program lasts, whatever runs between its jobs", async () => {
    const retaining = write(
      "const tables = [3, 50_000].map((length) => mpi.alloc(Int32Array, length).fill(mpi.rank + 1));",
      "export default (isLast) => {",
      "  mpi.alloc(Int32Array, 3).fill(-1);",
      "  const sums = tables.map((table) => [...new Set(mpi.allreduce(table))]);",
      "  if (isLast) for (const table of tables) mpi.release(table);",
      "  return sums;",
      "};",
    );
    const scribbler = write(
      "export default () => [3, 50_000, 50_000].forEach((n) => mpi.alloc(Int32Array, n).fill(-1));",
    );
    for (const isLast of [false, false, true]) {
      expect((await run(retaining, isLast))[1]).toEqual([[3], [3]]);
      await run(scribbler);
    }
  });

  const TABLES = "[3, 50_000].map((length) => mpi.alloc(Int32Array, length).fill(mpi.rank + 1))";
  const MPI = "const { mpi } = globalThis;";
  const MODULES = {
    "lazy.mjs": program(`export const tables = ${TABLES};`),
    "awaits.mjs": program(
      `const make = async () => { await 0; return ${TABLES}; };`,
      "export const tables = await make();",
    ),
    "lazy.cjs": `const { mpi } = require("nicmpi"); exports.tables = ${TABLES};`,
    "node_modules/esm/index.mjs": `${MPI} await 0; export const tables = ${TABLES};`,
    "node_modules/cjs/index.js": `${MPI} exports.tables = ${TABLES};`,
    "node_modules/maker/index.js": "exports.make = (mpi) => mpi.alloc(Int32Array, 3);",
  };

  test.each([
    ["main.mjs", 'await import("./lazy.mjs")'],
    ["main.mjs", 'await import("./awaits.mjs")'],
    ["main.cjs", 'require("./lazy.cjs")'],
    ["main.mjs", 'await import("esm/index.mjs")'],
    ["main.cjs", 'require(["c", "js"].join(""))'],
  ])("an array from the top of a module lasts, when %s does %s", async (name, load) => {
    const main = `${name === "main.mjs" ? program("export default") : 'const { mpi } = require("nicmpi"); module.exports ='}
      async () => {
        globalThis.mpi = mpi;
        const { tables } = ${load};
        for (const length of [3, 50_000]) mpi.alloc(Int32Array, length).fill(-1);
        const { old } = tables;
        tables.old = mpi.alloc(Int32Array, 3);
        const sums = tables.map((table) => [...new Set(mpi.allreduce(table))]);
        try { if (old) mpi.release(old); } catch (error) { return [sums, error.message]; }
      };`;
    const path = join(folderWith({ ...MODULES, [name]: main }), name);
    await run(path);
    expect((await run(path))[0]).toEqual([[[3], [3]], expect.stringMatching(/an earlier job/)]);
  });

  test("a package's arrays outlast a program with no default export, whose own do not", async () => {
    const folder = folderWith({
      ...MODULES,
      "script.mjs": program(
        'import { make } from "maker";',
        "globalThis.mpi = mpi;",
        'await import("cjs");',
        'const { tables } = await import("./lazy.mjs");',
        "globalThis.own = [mpi.alloc(Int32Array, 3), make(mpi), tables[0]];",
      ),
      "next.mjs": program(
        'import assert from "node:assert"; import { tables } from "cjs";',
        "export default () => {",
        "  for (const array of own) assert.throws(() => mpi.release(array), /an earlier job/);",
        "  return tables.map((table) => [...new Set(mpi.allreduce(table))]);",
        "};",
      ),
    });
    await run(join(folder, "script.mjs"));
    expect((await run(join(folder, "next.mjs")))[0]).toEqual([[3], [3]]);
  });

  test("the arrays and requests of an earlier job are refused", async () => {
    const path = write(
      "let old;",
      "export default async () => {",
      "  if (old === undefined) {",
      "    const request = mpi.irecv(mpi.rank);",
      "    mpi.send(1, mpi.rank);",
      "    old = [mpi.alloc(Int32Array, 20_000), mpi.createWindow(Int32Array, 4).local, request];",
      "    return request.wait();",
      "  }",
      "  const [array, local, request] = old;",
      "  const calls = [",
      "    () => mpi.allreduce(array.fill(-1)), () => mpi.release(array), () => mpi.send(local, 0),",
      "    () => request.wait(), () => request.test(), () => request.cancel(), () => request,",
      "    () => mpi.waitAll([request]), () => mpi.waitAny([request]),",
      "  ];",
      "  const attempts = calls.map(async (call) => await call());",
      "  return Promise.all(attempts.map((attempt) => attempt.catch((error) => error.message)));",
      "};",
    );
    await run(path);
    expect((await run(path))[0]).toEqual([
      "allreduce on rank 0: the data is Int32Array(20000), which belongs to an earlier job",
      "release on rank 0: the array is Int32Array(20000), which belongs to an earlier job",
      "send on rank 0: the data is Int32Array(4), which belongs to a window of an earlier job",
      ...["wait", "test", "cancel", "await", "waitAll", "waitAny"].map(
        (name) => `${name} on rank 0: its job has ended`,
      ),
    ]);
  });
});
