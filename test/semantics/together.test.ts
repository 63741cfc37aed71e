// Windows, locks, modules, operators and grids in one program, on every kind of network.
import { expect, test } from "vitest";
import { lossy } from "../support/faults.js";
import { rowsAt, sampled } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 5, nodes: 3 });

/** Each round has all of them in flight at once. Neighbours connect on the way. */
function everything({ mpi, assert }) {
  const { rank, size } = mpi;
  const [ROUNDS, LONG] = [4, 5000];
  const ring = mpi.cartesian([0], { periodic: true });
  const { source: left, dest: right } = ring.shift(0);
  const [win, lock] = [ring.createWindow(Int32Array, 1 + LONG), ring.createLock()];
  const join = mpi.createOp((a, b) => a + b);
  const [mine, theirs] = [mpi.alloc(Int32Array, LONG), mpi.alloc(Int32Array, LONG)];
  const isAll = (array, value) => array.every((x) => x === value);
  mpi.nic.upload("negate", (packet) => {
    packet.data = -packet.data;
    packet.deliver(packet.source);
  });

  for (let i = 0; i < 14; i++) mpi.sendrecv(i, right, left);
  for (let round = 1; round <= ROUNDS; round++) {
    const markOf = (who) => 100 * round + who;
    const requests = [
      mpi.irecv(left, { tag: 1, into: theirs }),
      mpi.irecv(right, round % 2 === 0 ? { tag: 2 } : {}),
      mpi.isend(mine.fill(markOf(rank)), right, { tag: 1 }),
      ring.ineighborAllgather(mine),
      ring.iallreduce(String(rank), join),
    ];
    mpi.nic.send("negate", round, right, { tag: 2 });
    win.put(mine, right, 1);
    lock.acquire();
    win.put(Int32Array.of(win.get(0, 0, 1)[0] + 1), 0);
    lock.release();
    const root = round % size;
    const news = ring.bcast(rank === root ? round : null, root, { algorithm: "nic-module" });
    const [received, echo, , faces, joined] = mpi.waitAll(requests);
    assert.deepEqual([news, echo, joined], [round, -round, "01234"]);
    win.fence();
    for (const array of [received, faces.subarray(0, LONG), win.local.subarray(1)])
      assert.ok(isAll(array, markOf(left)));
    assert.ok(isAll(faces.subarray(LONG), markOf(right)));
    win.fence();
  }
  assert.ok(mpi.stats().host.connections > 0);
  const [count] = win.get(0, 0, 1);
  for (const shared of [lock, win, ring]) shared.free();
  return count;
}

sampled(test).each(
  [
    { protocol: "rput", rails: 2, railPolicy: "round-robin", offload: "host" },
    { protocol: "rget", connections: "static", faults: lossy(1) },
    { protocol: "rget-interrupt", rails: 3, railPolicy: "binding", connections: "partial" },
    { protocol: "onload", rails: 2, railPolicy: "stripe", faults: lossy(2) },
    { faults: "reorder=0.5" },
    { protocol: "tupleq", rails: 8, connections: "static", faults: lossy(3) },
    { rails: 4, railPolicy: "round-robin", faults: lossy(4) },
  ],
  rowsAt(0),
)("they work together, given %j", async (options) => {
  expect(await world.run(everything, undefined, options)).toEqual(Array(5).fill(20));
});

test("a module's broadcast on a grid is not taken for a neighbour's block", () =>
  world.run(({ mpi, assert, gates }) => {
    const grid = mpi.cartesian([2, 2]);
    if (grid === undefined) return;
    const bcast = (news) => grid.bcast(news, 0, { algorithm: "nic-module" });
    bcast("this uploads the module");
    // Rank 1's module forwards to rank 3, which is waiting for rank 1's block.
    if (grid.rank === 1) gates.wait();
    const blocks = grid.ineighborAllgather(grid.rank);
    assert.equal(bcast("news"), "news");
    if (grid.rank !== 3) return void blocks.wait();
    gates.open();
    assert.deepEqual(blocks.wait(), [1, undefined, 2, undefined]);
  }));
