// Calls with more data than the 256 MiB that mpi.alloc leaves, on nodes where it has taken the rest.
import { describe, expect, test } from "vitest";
import { useWorld } from "../support/worlds.js";

/** Returns the calls whose results were wrong. A block names its giver and its taker in every byte. */
function onFullNode({ mpi, data: { calls, prefix, absent } }) {
  const MIB = 2 ** 20;
  const { rank, size } = mpi;
  const grid = mpi.cartesian([size], { periodic: true });
  const longer = mpi.createOp((a, b) => (b.bytes.length > a.bytes.length ? b : a));
  const held = [];
  for (let turn = 0; turn < size; turn++) {
    for (let bytes = 2 ** 30; turn === rank && bytes >= 2 ** 16;) {
      try {
        held.push(mpi.alloc(Uint8Array, bytes));
      } catch {
        bytes /= 2;
      }
    }
    mpi.barrier();
  }

  if (rank === absent) return mpi.recv(0);

  // A block is described as [mib, from, to]. Results are checked where they lie, because touching
  // new pages for copies would take most of this test's time.
  const lengthOf = ([mib, from]) => mib * MIB + from;
  const byteOf = ([, from, to = 0]) => 1 + from * size + to;
  const totalOf = (blocks) => blocks.reduce((sum, block) => sum + lengthOf(block), 0);
  const cut = (bytes, blocks) =>
    blocks.map((_, i) =>
      bytes.subarray(totalOf(blocks.slice(0, i)), totalOf(blocks.slice(0, i + 1))),
    );
  const isAll = (bytes, byte) =>
    bytes[0] === byte && Buffer.compare(bytes.subarray(1), bytes.subarray(0, -1)) === 0;
  const holds = (bytes, ...blocks) =>
    bytes.length === totalOf(blocks) &&
    cut(bytes, blocks).every((part, i) => isAll(part, byteOf(blocks[i])));
  function bytesOf(...blocks) {
    const bytes = Buffer.alloc(totalOf(blocks));
    cut(bytes, blocks).forEach((part, i) => part.fill(byteOf(blocks[i])));
    return bytes;
  }
  const value = (block) => ({ bytes: bytesOf(block) });
  const hold = (values, blocks) =>
    values.length === blocks.length && values.every(({ bytes }, i) => holds(bytes, blocks[i]));
  const call = (name, ...args) =>
    prefix ? mpi[prefix + name](...args).wait() : mpi[name](...args);
  const each = (make) => [...Array(size).keys()].map(make);
  const [next, previous] = [(rank + 1) % size, (rank + size - 1) % size];
  const rooted = each((owner) => [72, owner]);
  const toAll = each((from) => [18, from]);
  const [given, taken] = [each((to) => [18, rank, to]), each((from) => [18, from, rank])];

  const checks = {
    gatherv() {
      const all = call("gatherv", bytesOf(rooted[rank]));
      return rank > 0 || holds(all.data, ...rooted);
    },
    scatterv() {
      const blocks = rank === 0 ? rooted : [];
      return holds(call("scatterv", bytesOf(...blocks), blocks.map(lengthOf)), rooted[rank]);
    },
    allgatherv: () => holds(call("allgatherv", bytesOf(toAll[rank])).data, ...toAll),
    alltoallv: () =>
      holds(call("alltoallv", bytesOf(...given), given.map(lengthOf)).data, ...taken),
    gather: () => hold(call("gather", value(rooted[rank])) ?? [], rank === 0 ? rooted : []),
    scatter: () =>
      holds(call("scatter", rank === 0 ? rooted.map(value) : undefined).bytes, rooted[rank]),
    allgather: () => hold(call("allgather", value(toAll[rank])), toAll),
    alltoall: () => hold(call("alltoall", given.map(value)), taken),
    allreduce: () => holds(call("allreduce", value([60, rank]), longer).bytes, [60, size - 1]),
    scan: () => holds(call("scan", value([60, rank]), longer).bytes, [60, rank]),
    // One operation may carry 64 MiB of a rank's, so these lengths are among the dearest.
    bcast: () => holds(call("bcast", rank === 0 ? value([63, 0]) : null).bytes, [63, 0]),
    "fixed allreduce"() {
      const sums = call("allreduce", Buffer.alloc(63 * MIB, 1));
      return sums.length === 63 * MIB && isAll(sums, size);
    },
    "long bcast": () => holds(call("bcast", rank === 0 ? bytesOf([300, 0]) : null), [300, 0]),
    messages() {
      const sent = mpi.isend(value([150, rank]), next);
      const got = mpi.irecv(previous).wait();
      sent.wait();
      return holds(got.bytes, [150, previous]);
    },
    neighborAllgather: () =>
      hold(grid.neighborAllgather(value(rooted[rank])), [rooted[previous], rooted[next]]),
  };
  const wrong = Object.keys(checks).filter((name) => calls.test(name) && !checks[name]());
  return { wrong, heldGiB: held.reduce((sum, array) => sum + array.length, 0) / 2 ** 30 };
}

describe.each([
  [1, "nic", "i", /./],
  [2, "nic", "", /./],
  [2, "host", "i", /^(?!messages|neighbor)/],
  [1, "host", "", /^(?!messages|neighbor)/],
])("4 ranks on %i nodes, on %s, with the prefix '%s'", (nodes, offload, prefix, calls) => {
  // A world that has run a job must zero what mpi.alloc takes, which would cost all that RAM.
  const world = useWorld({ ranks: 4, nodes });

  test("every call has the right result", { timeout: 120_000 }, async () => {
    const results = await world.run(onFullNode, { calls, prefix }, { offload });
    expect(results.flatMap(({ wrong }) => wrong)).toEqual([]);
    expect(results.reduce((sum, { heldGiB }) => sum + heldGiB, 0)).toBeGreaterThan(3.6 * nodes);
  });
});

describe("a broadcast that runs ahead of an absent rank", () => {
  const world = useWorld({ ranks: 4, nodes: 2 });

  test("waits for it, and does not use up the reserve", { timeout: 120_000 }, async () => {
    const run = world.run(
      onFullNode,
      { calls: /long bcast/, prefix: "", absent: 3 },
      { offload: "nic" },
    );
    await expect(run).rejects.toMatchObject({ code: "ERR_MPI_DEADLOCK" });
  });
});
