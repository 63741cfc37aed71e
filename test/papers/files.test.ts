// The transport of striped files: Yu, Enhancing MPI with Modern Networking Mechanisms, chapter 7.
import { expect, test } from "vitest";
import { freshPath } from "../semantics/files/support.js";
import { lossy } from "../support/faults.js";
import { rowsAt, sampled } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 4, nodes: 2 });
const STRIPE = 16_384;

/** What one call of rank 0 costs each node, with every other rank held outside the library. */
async function costOf(call, stripe, bytes, { isRegistered = true } = {}) {
  const [client, , server] = await world.run(
    ({ mpi, assert, gates, data: { path, call, offset, bytes, isRegistered, stripeBytes } }) => {
      const file = mpi.openFile(path, "w", { striped: true, stripeBytes });
      const expected = new Uint8Array(bytes).map((_, i) => i % 251);
      const array = isRegistered ? mpi.alloc(Uint8Array, bytes) : new Uint8Array(bytes);
      if (call === "writeAt") array.set(expected);
      else if (mpi.rank === 0) file.writeAt(expected, offset);
      const gateBarrier = (gate) => (gates.open(gate), gates.wait(gate, mpi.size));
      gateBarrier(0);
      const before = mpi.stats();
      gateBarrier(1);
      if (mpi.rank === 0) file[call](array, offset);
      gateBarrier(2);
      const after = mpi.stats();
      gateBarrier(3);
      if (call === "writeAt") file.readAt(array.fill(0), offset);
      if (call === "writeAt" || mpi.rank === 0) assert.ok(Buffer.from(array).equals(expected));
      file.close();
      const [packets, rdma] = ["packets", "rdma"].map((name) => after.nic[name] - before.nic[name]);
      return { packets, rdma, copied: after.host.bytesCopied - before.host.bytesCopied };
    },
    { path: freshPath(), call, offset: stripe * STRIPE, bytes, isRegistered, stripeBytes: STRIPE },
  );
  // An RDMA write also counts as a packet. Requests and answers are a few hundred bytes.
  return {
    client: [client.packets, client.rdma],
    server: [server.packets, server.rdma],
    copies: Math.floor(client.copied / bytes),
  };
}

test.each(["writeAt", "readAt"])("a small %s is one packet each way", async (call) => {
  expect(await costOf(call, 1, 8000)).toMatchObject({ client: [1, 0], server: [1, 0] });
});

test.each(["writeAt", "readAt"])("%s on the rank's own node sends nothing", async (call) => {
  expect(await costOf(call, 0, STRIPE)).toEqual({ client: [0, 0], server: [0, 0], copies: 0 });
});

test("the server fetches the list, and moves each piece by RDMA, with no packing and no FIN", async () => {
  // Every other stripe is the far node's, so its 8 lie apart in the array.
  const sixteen = (call) => costOf(call, 0, 16 * STRIPE);
  expect(await sixteen("writeAt")).toEqual({ client: [1, 0], server: [1, 1 + 8], copies: 0 });
  expect(await sixteen("readAt")).toEqual({ client: [1, 0], server: [1 + 8, 1 + 8], copies: 0 });
});

test("an ordinary array is copied once, and then goes in one transfer", async () => {
  const cost = await costOf("writeAt", 0, 16 * STRIPE, { isRegistered: false });
  expect(cost).toEqual({ client: [1, 0], server: [1, 1 + 1], copies: 1 });
});

test("past 64 transfers, the server leaves the RDMA to the client, which needs one", () =>
  world.run(({ mpi, assert, gates, data }) => {
    const file = mpi.openFile(data, "w", { striped: true, stripeBytes: 256 });
    const gateBarrier = (gate) => (gates.open(gate), gates.wait(gate, mpi.size));
    const costs = [64, 65].flatMap((pieces, turn) => {
      const expected = new Uint8Array(2 * 256 * pieces).map((_, i) => (i + turn) % 251);
      const array = mpi.alloc(Uint8Array, expected.length);
      array.set(expected);
      return ["writeAt", "readAt"].map((call, step) => {
        const gate = 6 * turn + 3 * step;
        gateBarrier(gate);
        const before = mpi.stats().nic.rdma;
        gateBarrier(gate + 1);
        if (mpi.rank === 0) file[call](call === "readAt" ? array.fill(0) : array, 0);
        gateBarrier(gate + 2);
        assert.ok(Buffer.from(array).equals(expected));
        return mpi.stats().nic.rdma - before;
      });
    });
    assert.deepEqual(costs, mpi.node === 0 ? [0, 0, 1, 1] : [65, 65, 1, 1]);
  }, freshPath()));

test("a list with holes travels in one request, not one for each piece", async () => {
  const transfers = await world.run(({ mpi, data }) => {
    const file = mpi.openFile(data, "w", { striped: true });
    const before = mpi.stats().nic;
    mpi.barrier();
    // The first rank aggregates them all, and they lie in the second node's first stripe.
    const list = Array.from({ length: mpi.rank === 0 ? 1000 : 0 }, (_, i) => ({
      byteOffset: 65_536 + 8 * i,
      byteLength: 4,
    }));
    file.writeList(new Int32Array(list.length), list);
    return mpi.stats().nic.rdma - before.rdma;
  }, freshPath());
  expect(transfers).toEqual([0, 0, 2, 2]);
});

sampled(test).each(
  [
    ["more requests than a server admits at once", 2 ** 30, 12 * 2 ** 20, undefined],
    ["the longest lists, under faults", 256, 2 ** 20, lossy(7)],
  ],
  rowsAt(1),
)("%s arrive whole", (_, stripeBytes, bytes, faults) =>
  world.run(
    ({ mpi, assert, data: { path, stripeBytes, bytes } }) => {
      const file = mpi.openFile(path, "w", { striped: true, stripeBytes });
      const blockOf = (rank) => Buffer.alloc(bytes, `the block of rank ${rank}`);
      const offsetOf = (rank) => stripeBytes + 100 + rank * bytes;
      const array = mpi.rank === 0 ? mpi.alloc(Buffer, bytes) : Buffer.alloc(bytes);
      array.fill(blockOf(mpi.rank));
      mpi.barrier();
      if (mpi.node === 0) file.writeAt(array, offsetOf(mpi.rank));
      mpi.barrier();
      if (mpi.node > 0) return;
      file.readAt(array, offsetOf(1 - mpi.rank));
      assert.ok(array.equals(blockOf(1 - mpi.rank)));
    },
    { path: freshPath(), stripeBytes, bytes },
    { faults },
  ),
);
