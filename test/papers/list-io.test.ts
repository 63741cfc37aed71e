// List I/O on striped files: Yu, Enhancing MPI with Modern Networking Mechanisms, section 7.6.
import { expect, test } from "vitest";
import { freshPath } from "../semantics/files/support.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 4, nodes: 2 });
const FILE_BYTES = 2 ** 22;

/** The ranks write a 2 × 2 grid of tiles, and read each other's. Gives the counts of both calls. */
function accessTiles({ mpi, assert, gates, data: { path, shape, isAllocated, margin } }) {
  const file = mpi.openFile(path, "w", { striped: true });
  const size = shape.map((n) => n / 2);
  const tileOf = (rank) => ({ shape, start: [(rank >> 1) * size[0], (rank & 1) * size[1]], size });
  const whole = new Int32Array(shape[0] * shape[1]).map((_, i) => i + 1);
  const local = { shape: size.map((n) => n + 2 * margin), start: [margin, margin], size };
  const length = local.shape[0] * local.shape[1];
  /** The tile of `rank` within its margin of zeroes. */
  function contentsOf(rank) {
    const array = new Int32Array(length);
    const { start } = tileOf(rank);
    for (let row = 0; row < size[0]; row++) {
      const from = (start[0] + row) * shape[1] + start[1];
      array.set(whole.subarray(from, from + size[1]), (margin + row) * local.shape[1] + margin);
    }
    return array;
  }
  const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);
  const array = isAllocated ? mpi.alloc(Int32Array, length) : new Int32Array(length);
  const data = margin > 0 ? mpi.subarray(array, local) : array;

  let gate = 0;
  const gateBarrier = () => (gates.open(gate), gates.wait(gate++, mpi.size));
  function costOf(call) {
    gateBarrier();
    const before = mpi.stats();
    gateBarrier();
    call();
    gateBarrier();
    const { host, nic } = mpi.stats();
    gateBarrier();
    const byAgent = mpi.rank % 2 === 0 ? nic.bytesCopied - before.nic.bytesCopied : 0;
    return { byRank: host.bytesCopied - before.host.bytesCopied, byAgent };
  }
  array.set(contentsOf(mpi.rank));
  const write = costOf(() => file.writeSubarray(data, tileOf(mpi.rank)));
  const read = costOf(() => file.readSubarray(data, tileOf(3 - mpi.rank)));
  assert.ok(bytesOf(array).equals(bytesOf(contentsOf(3 - mpi.rank))));
  if (mpi.rank === 0) {
    const stored = Buffer.alloc(whole.byteLength);
    file.readAt(stored, 0);
    assert.ok(stored.equals(bytesOf(whole)));
  }
  file.close();
  return [write, read];
}

/** How often the ranks, and the agents, copy the file's bytes in the write and in the read. */
async function copiesOf(shape, { isAllocated = true, margin = 0 }) {
  const costs = await world.run(accessTiles, { path: freshPath(), shape, isAllocated, margin });
  const copies = (who) =>
    [0, 1].map((call) => costs.reduce((sum, cost) => sum + cost[call][who], 0) / FILE_BYTES);
  return { byRanks: copies("byRank"), byAgents: copies("byAgent") };
}

/** Requests, replies and the ranks' agreement take under 0.5% of the file's bytes. */
const inBothCalls = (copies) => Array(2).fill(expect.closeTo(copies, 2));

sampled(test).each(
  [
    ["views of mpi.alloc arrays", 0, [1024, 1024], { margin: 1 }],
    ["mpi.alloc arrays", 0, [2048, 512], {}],
    ["ordinary arrays", 1, [128, 8192], { isAllocated: false }],
    ["views of ordinary arrays", 1, [128, 8192], { isAllocated: false, margin: 1 }],
  ],
  rowsAt(0),
)("tiles in %s are copied %i times by the ranks", async (_, copies, shape, options) => {
  // The agents' only copy is the RDMA of the half that is stored on the other node.
  expect(await copiesOf(shape, options)).toEqual({
    byRanks: inBothCalls(copies),
    byAgents: [expect.closeTo(0.5, 1), expect.closeTo(0.5, 1)],
  });
});

test("short rows are merged in two phases, and a view of them is packed", SLOW, async () => {
  const [write, read] = (await copiesOf([8192, 128], {})).byRanks;
  expect(Math.min(write, read)).toBeGreaterThan(2);
  const { byRanks } = await copiesOf([8192, 128], { margin: 1 });
  expect(byRanks).toEqual([expect.closeTo(write + 1), expect.closeTo(read + 2)]);
});
