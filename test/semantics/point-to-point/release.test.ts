import { expect, test } from "vitest";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 2 });

/** Rank 0 starts a request that cannot finish until rank 1, held at a gate, has answered it. */
function releaseEarly({ mpi, assert, gates, data: { length, calls } }) {
  const grid = mpi.cartesian([2], { periodic: [true] });
  const [array, other] = [mpi.alloc(Int32Array, length), mpi.alloc(Int32Array, length)];
  const view = array.subarray(2).fill(1);
  const plain = new Int32Array(view.length);
  const start = new Function("mpi", "grid", "view", "plain", `return ${calls[mpi.rank]}`);
  if (mpi.rank === 1) gates.wait();
  const request = start(mpi, grid, view, plain);
  if (mpi.rank === 0) {
    const name = /\.(\w+)/.exec(calls[0])[1].replace("isendrecv", "i\\w+");
    const message = new RegExp(
      `^release on rank 0: Int32Array\\(${length}\\) .* in use by ${name}`,
    );
    assert.throws(() => mpi.release(array), { code: "ERR_MPI_ARGUMENT", message });
    mpi.release(other);
    gates.open();
  }
  request.wait();
  mpi.release(array);
  return "released";
}

test.each([
  [6, "mpi.irecv(1, { into: view })", "mpi.isend(plain, 0)"],
  [6, "mpi.issend(view, 1)", "mpi.irecv(0)"],
  [100_000, "mpi.isend(view, 1)", "mpi.irecv(0)"],
  [100_000, "mpi.isend(mpi.strided(view, { count: 40_000, stride: 2 }), 1)", "mpi.irecv(0)"],
  [6, "mpi.issend(mpi.indexed(view, [3, 1]), 1)", "mpi.irecv(0)"],
  [6, "mpi.irecv(1, { into: mpi.indexed(view, [3, 2, 1, 0]) })", "mpi.isend(plain, 0)"],
  [100_000, "mpi.isendrecv(view, 1, 1)", "mpi.isendrecv(1, 0, 0)"],
  [6, "mpi.isendrecv(1, 1, 1, { into: view })", "mpi.isendrecv(plain, 0, 0)"],
  [1000, "mpi.iallreduce(view)", "mpi.iallreduce(plain)"],
  [1000, 'mpi.iallreduce(plain, "sum", { into: view })', "mpi.iallreduce(plain)"],
  [1000, "mpi.ibcast(view, 1)", "mpi.ibcast(plain, 1)"],
  [6, "grid.ineighborAlltoall(plain, { into: view })", "grid.ineighborAlltoall(plain)"],
])("an array of %i cannot be released during %s", async (length, ...calls) => {
  expect(await world.run(releaseEarly, { length, calls })).toEqual(["released", "released"]);
});
