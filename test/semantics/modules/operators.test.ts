import { describe, expect, test } from "vitest";
import { Collective } from "../../../src/collectives/collective.js";
import { algorithmsOf } from "../../../src/collectives/registry.js";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 6, nodes: 3 });

/** Every reduction, in both forms, with operators whose result spells out the order. */
function everyReduction({ mpi, assert, data: { order, offload } }) {
  const join = mpi.createOp((a, b) => a + b);
  const digits = mpi.createOp((a, b) => Number(`${a}${b}`));
  const comm = mpi.split(0, order.indexOf(mpi.rank));
  const { rank, size } = comm;
  const options = { offload };
  const vectorOf = (r) => Int32Array.from({ length: size }, (_, i) => 1 + ((r + i) % 9));
  const textUpTo = (end) => "abcdef".slice(0, end);
  const vectorUpTo = (end) =>
    vectorOf(0).map((_, i) =>
      Number(Array.from({ length: end }, (_, r) => vectorOf(r)[i]).join("")),
    );
  const before = mpi.stats();
  for (const blocks of [true, false]) {
    const call = (name, ...args) =>
      blocks ? comm[name](...args, options) : comm[`i${name}`](...args, options).wait();
    for (const [mine, op, upTo] of [
      ["abcdef"[rank], join, textUpTo],
      [vectorOf(rank), digits, vectorUpTo],
    ]) {
      assert.deepEqual(call("allreduce", mine, op), upTo(size));
      assert.deepEqual(call("reduce", mine, op, 3), rank === 3 ? upTo(size) : undefined);
      assert.deepEqual(call("scan", mine, op), upTo(rank + 1));
      assert.deepEqual(call("exscan", mine, op), rank === 0 ? undefined : upTo(rank));
    }
    const piece = vectorUpTo(size).slice(rank, rank + 1);
    assert.deepEqual(call("reduceScatter", vectorOf(rank), digits), piece);
  }
  const after = mpi.stats();
  return ["host", "nic"].map((side) => after[side].reductions - before[side].reductions);
}

sampled(describe).each(
  [
    { order: [0, 1, 2, 3, 4, 5], faults: undefined },
    { order: [0, 2, 4, 1, 3, 5], faults: undefined },
    { order: [5, 2, 3, 0, 4, 1], faults: lossy(3) },
  ],
  rowsAt(0),
)("on ranks $order", ({ order, faults }) => {
  test.each(["nic", "host"])("combines in rank order, and only on the %s", async (offload) => {
    for (const [host, nic] of await world.run(everyReduction, { order, offload }, { faults })) {
      expect({ host: host > 0, nic: nic > 0 }).toEqual({
        host: offload === "host",
        nic: offload === "nic",
      });
    }
  });
});

test("a result is ready with every host held", async () => {
  await world.run(({ mpi, gates, assert }) => {
    const op = mpi.createOp((a, b) => a + b);
    const into = mpi.alloc(Int32Array, 100);
    const request = mpi.iallreduce(new Int32Array(100).fill(mpi.rank), op, { into });
    while (Atomics.load(into, 99) !== 15);
    gates.open();
    gates.wait(0, mpi.size);
    assert.deepEqual([...request.wait()], Array(100).fill(15));
  });
});

test("every allreduce takes one, and the ring only one that commutes", async () => {
  const names = algorithmsOf(Collective.allreduce).map(({ name }) => name);
  await world.run(({ mpi, assert, codeOf, data: names }) => {
    const sum = (a, b) => a + b;
    const [ordered, commutative] = [mpi.createOp(sum), mpi.createOp(sum, { commutative: true })];
    const ones = new BigInt64Array(50).fill(1n);
    const node = mpi.split(mpi.node);
    for (const algorithm of names) {
      const comm = algorithm === "shared" ? node : mpi;
      const expected = ones.map(() => BigInt(comm.size));
      const run = (op) => assert.deepEqual(comm.allreduce(ones, op, { algorithm }), expected);
      run(commutative);
      if (algorithm !== "host-ring") run(ordered);
      else
        assert.equal(
          codeOf(() => run(ordered)),
          "ERR_MPI_ARGUMENT",
        );
    }
  }, names);
});

test("a repeated call follows a change of operator", async () => {
  await world.run(({ mpi, assert }) => {
    const ops = [mpi.createOp((a) => a), mpi.createOp((_, b) => b), "sum"];
    const [mine, into] = [Int32Array.of(mpi.rank), new Int32Array(1)];
    const results = [0, 0, 1, 1, 2, 2, 0].map((i) => mpi.allreduce(mine, ops[i], { into })[0]);
    assert.deepEqual(results, [0, 0, 5, 5, 15, 15, 0]);
  });
});

test("an operator from an earlier job is refused", async () => {
  await world.run(({ mpi }) => void (globalThis.oldOp = mpi.createOp((a, b) => a + b)));
  const codes = await world.run(({ mpi, codeOf }) => {
    mpi.createOp((a, b) => a + b);
    return codeOf(() => mpi.allreduce(1, globalThis.oldOp));
  });
  expect(new Set(codes)).toEqual(new Set(["ERR_MPI_ARGUMENT"]));
});
