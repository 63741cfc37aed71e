import { expect, test } from "vitest";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { jobsOn } from "../checkpoint/support/jobs.js";
import { useLayouts } from "./layouts.js";

const layouts = useLayouts();
const [[, world]] = layouts;

function everyCall({ mpi, assert }) {
  const { rank, size, worldRanks } = mpi;
  class Vector {
    constructor(x) {
      Object.defineProperty(this, "x", { value: x, enumerable: true });
    }
    set x(_) {
      throw new Error("a setter ran");
    }
    plus({ x }) {
      return new Vector(this.x + x);
    }
  }
  class Table extends Map {}
  class List extends Array {}
  class Failure extends RangeError {}
  class Unregistered extends Vector {}
  for (const Class of [Vector, Table, List, Failure, Vector]) mpi.registerClass(Class);
  const valueOf = (r) => {
    const table = new Table([[new Vector(r), List.of(new Vector(new Int8Array(20_000 * r)))]]);
    return Object.assign(table, { table, failure: new Failure("no") });
  };
  const left = (rank + size - 1) % size;
  assert.deepEqual(mpi.sendrecv(valueOf(rank), (rank + 1) % size, left), valueOf(left));
  assert.deepEqual(mpi.sendrecv(new Unregistered(1), rank, rank), { x: 1 });
  const greatest = mpi.createOp((a, b) => (a.x > b.x ? a : b));
  for (const offload of ["nic", "host"]) {
    assert.deepEqual(mpi.bcast(valueOf(rank), size - 1, { offload }), valueOf(size - 1));
    assert.deepEqual(mpi.iallgather(valueOf(rank), { offload }).wait(), worldRanks.map(valueOf));
    assert.deepEqual(mpi.allreduce(new Vector(rank), greatest, { offload }), new Vector(size - 1));
  }
  assert.deepEqual(mpi.exchange(new Map([[rank, valueOf(1)]])).get(rank), valueOf(1));
  return mpi.allreduce(new Vector(1), (a, b) => a.plus(b)).plus({ x: 1 });
}

sampled(test).each(layouts, rowsAt(0))(
  "instances keep their class on %s",
  async (_, world, options) => {
    for (const result of await world.run(everyCall, undefined, options))
      expect(result).toStrictEqual({ x: world.ranks + 1 });
  },
);

test("a checkpoint keeps classes, and survives a restore that lacks one", SLOW, async () => {
  const run = jobsOn(world);
  await run(({ mpi }) => {
    class Cell {
      n = 1;
    }
    mpi.registerClass(Cell);
    mpi.send(new Cell(), mpi.rank);
    mpi.checkpoint([new Cell()]);
    mpi.recv();
  });
  await expect(run(({ mpi }) => mpi.restore())).rejects.toThrow(
    /"Cell", which it has not registered/,
  );
  await run(({ mpi, assert }) => {
    class Renamed {
      n = 1;
    }
    mpi.registerClass(Renamed, { name: "Cell" });
    assert.deepEqual([mpi.restore(), mpi.recv()], [[new Renamed()], new Renamed()]);
  });
});

test("misuse is refused", SLOW, async () => {
  await world.run(({ mpi, assert }) => {
    const [First, Second] = [
      class Point {
        n = 1;
      },
      class Point {
        n = 1;
      },
    ];
    for (const value of [undefined, {}, () => 1, new First()])
      assert.throws(() => mpi.registerClass(value), /must be a class/);
    assert.throws(
      () =>
        mpi.registerClass(
          class {
            n = 1;
          },
        ),
      /Give one with \{ name \}/,
    );
    assert.throws(() => mpi.registerClass(class Row extends Float64Array {}), /cannot keep/);
    assert.throws(() => mpi.registerClass(mpi.constructor), /instances can be sent/);
    assert.throws(() => mpi.registerClass(First, { id: 1 }), /no option "id"/);
    if (mpi.rank === 0) mpi.registerClass(First);
    const broadcast = () => mpi.bcast(new First());
    if (mpi.rank === 0) broadcast();
    else
      assert.throws(broadcast, { code: "ERR_MPI_MISMATCH", message: /"Point", which it has not/ });
    mpi.registerClass(First);
    assert.throws(() => mpi.registerClass(Second), /another class has the name "Point"/);
    assert.throws(() => mpi.registerClass(First, { name: "P" }), /already, as "Point"/);
    assert.ok(broadcast() instanceof First);
  });
});
