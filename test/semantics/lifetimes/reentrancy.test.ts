// A program's own code can run in the middle of a call: a getter, a proxy's trap, an operator or a constructor.
import { expect, test } from "vitest";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 2 });

test("a getter that sends and receives leaves the outer message alone", async () => {
  await world.run(({ mpi, assert, PROC_NULL }) => {
    const side = mpi.dup();
    const other = 1 - mpi.rank;
    const meddle = (result) => {
      assert.equal(side.sendrecv("inner", mpi.rank, mpi.rank, { sendTag: 9, recvTag: 9 }), "inner");
      side.issend(1, PROC_NULL);
      return result;
    };
    const value = {
      get from() {
        return meddle(mpi.rank);
      },
    };
    const options = (plain) =>
      new Proxy(plain, {
        get: (_, key) => meddle(plain[key]),
        ownKeys: () => meddle(Object.keys(plain)),
      });
    const expected = { data: { from: other }, source: other, tag: 3 };

    mpi.send(value, other, options({ tag: 3 }));
    assert.deepEqual(mpi.recvWithStatus(other, options({ tag: 3 })), expected);
    mpi.isend(value, other, options({ tag: 3 })).wait();
    assert.equal(mpi.probe(other, options({ tag: 3 })).source, other);
    assert.deepEqual(mpi.irecvWithStatus(other, options({ tag: 3 })).wait(), expected);
    const tags = options({ sendTag: 3, recvTag: 3 });
    assert.deepEqual(mpi.sendrecv(value, other, other, tags), expected.data);
    assert.deepEqual(mpi.isendrecv(value, other, other, tags).wait(), expected.data);
  });
});

test("a getter that makes the same collective leaves the outer one alone", async () => {
  await world.run(({ mpi, assert }) => {
    const value = {
      get inner() {
        return mpi.bcast(10 + mpi.rank, 1);
      },
    };
    // Only the root encodes its value, so the other rank makes the inner call itself.
    const received = mpi.bcast(mpi.rank === 0 ? value : value.inner, 0);
    if (mpi.rank === 1) assert.deepEqual(received, { inner: 11 });

    const into = new Int32Array(2);
    const options = {
      get into() {
        assert.deepEqual([...mpi.allreduce(Float64Array.of(mpi.rank), "max")], [1]);
        return into;
      },
      get offload() {
        return mpi.allreduce(1, "prod") === 1 ? "host" : "wrong";
      },
    };
    assert.equal(mpi.allreduce(Int32Array.of(3, 4), "sum", options), into);
    assert.deepEqual([...into], [6, 8]);
  });
});

test("a getter cannot free what the outer call is about to use", async () => {
  await world.run(({ mpi, assert }) => {
    const doing = (action) => ({
      get x() {
        return action();
      },
    });
    const into = mpi.alloc(Int32Array, 100);
    const releasing = doing(() => mpi.release(into));
    assert.throws(() => mpi.sendrecv(releasing, 0, 0, { into }), /was released/);
    const comm = mpi.dup();
    assert.throws(() => comm.allgather(doing(() => comm.free())), /has been freed/);
  });
});

test("an operator cannot wait for a request", async () => {
  const job = world.run(({ mpi }) => {
    const request = mpi.irecv(0);
    mpi.allreduce(1, () => request.wait());
  });
  await expect(job).rejects.toThrow("an operator cannot call MPI");
});

test("a subclass with a constructor of its own is filled and sent like its parent", async () => {
  await world.run(({ mpi, assert }) => {
    class Quad extends Float64Array {
      constructor(...items) {
        super(4);
        this.set(items.map((item) => (typeof item === "number" ? item : -1)));
      }
    }
    const received = mpi.sendrecv(Float64Array.of(5, 6), mpi.rank, mpi.rank, { into: new Quad() });
    assert.deepEqual([...received], [5, 6]);
    const ring = mpi.cartesian([2], { periodic: [true] });
    const into = new Quad();
    ring.neighborAlltoall(new Quad(1, 2, 3, 4), { into });
    assert.deepEqual([...into], [3, 4, 1, 2]);
  });
});
