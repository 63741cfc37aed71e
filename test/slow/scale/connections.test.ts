import { describe, expect, test } from "vitest";
import { connectionsOf, countsAfter, total } from "../../support/connections.js";
import { lossy } from "../../support/faults.js";
import { useWorld } from "../../support/worlds.js";

const many = useWorld({ ranks: 64, nodes: 3 });

describe("on 64 ranks", () => {
  test.each([
    [undefined, {}],
    ["barrier", {}],
    ["allreduce", { offload: "host" }],
    [undefined, { faults: lossy(2), rails: 2 }],
  ])("a ring that ends with %s keeps 2 connections a rank, given %j", async (ending, options) => {
    const counts = await countsAfter(
      many,
      ({ mpi, assert, data: ending }) => {
        const [right, left] = [(mpi.rank + 1) % 64, (mpi.rank + 63) % 64];
        for (let i = 0; i < 20; i++) assert.equal(mpi.sendrecv(i, right, left), i);
        if (ending === "barrier") mpi.barrier();
        if (ending === "allreduce") mpi.allreduce(1);
      },
      ending,
      options,
    );
    expect(connectionsOf(counts)).toEqual(Array(64).fill(2));
  });

  test("a rank takes 32 connections, and its other peers still get through", async () => {
    const counts = await countsAfter(
      many,
      ({ mpi, gateBarrier, untilAgent, sendUpTo, receiveUpTo }) => {
        // Node 0 has ranks 0 to 21, and its agent answers 42 requests from the other nodes.
        if (mpi.node > 0) sendUpTo(17, 0);
        if (mpi.rank === 0) untilAgent((nic) => nic.handshakes === 42);
        gateBarrier(0);
        if (mpi.node > 0) sendUpTo(30, 0, 17);
        if (mpi.rank === 0) for (let rank = 22; rank < 64; rank++) receiveUpTo(30, rank);
        // Each of these follows its rank's refusal.
        if (mpi.rank === 0) for (let rank = 22; rank < 64; rank++) mpi.send(0, rank);
        if (mpi.node > 0) mpi.recv(0);
      },
    );
    expect(counts[0].connections).toBe(32);
    expect(total(counts.slice(1), "connections")).toBe(32);
  });
});
