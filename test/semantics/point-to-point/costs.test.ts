// What a message costs, by counters. Nothing here is timed.
import { describe, expect, test } from "vitest";
import { usableCores } from "../../../src/launch/pool/cores.js";
import { sampled } from "../../support/tiers.js";
import { oneNodeAnd, useTooledWorld, useWorlds } from "./worlds.js";

describe("within a node", () => {
  const world = useTooledWorld({ ranks: 2, nodes: 1 });

  test.each([
    ["alloc", "alloc", 1],
    ["alloc", "ordinary", 1],
    ["ordinary", "alloc", 1],
    ["ordinary", "ordinary", 2],
  ])("from an %s array to an %s array, copies: %i", async (from, to, copies) => {
    const stats = await world.run(
      ({ mpi, arrayIn, data: places }) => {
        const array = arrayIn(places[mpi.rank], 1_000_000);
        if (mpi.rank === 0) mpi.send(array, 1);
        else mpi.recv(0, { into: array });
        return mpi.stats();
      },
      [from, to],
    );
    expect(stats[0].host.bytesCopied + stats[1].host.bytesCopied).toBe(copies * 1_000_000);
    expect(stats[1].nic).toMatchObject({ bytesCopied: 0, packets: 0 });
  });

  test.skipIf(usableCores() < 2)("both ranks copy half of a large blocking message", async () => {
    const [sent, received] = await world.run(({ mpi, assert }) => {
      const array = mpi.alloc(Uint8Array, 1_000_001);
      // The sender helps only if it is still awake when its RTS is matched.
      for (let round = 1; ; round++) {
        const before = mpi.stats().host.bytesCopied;
        if (mpi.rank === 0) mpi.send(array.fill(round), 1);
        else mpi.recv(0, { into: array });
        const copied = mpi.stats().host.bytesCopied - before;
        const isWhole = array.every((byte) => byte === round % 256);
        assert(isWhole);
        if (mpi.allreduce(copied, "min") > 0) return copied;
      }
    });
    expect([sent, received]).toEqual([499_969, 500_032]);
  });

  test("a pair gets one connection, after 16 messages", async () => {
    const [connections] = await world.run(({ mpi }) =>
      Array.from({ length: 40 }, () => {
        if (mpi.rank === 0) mpi.send(1, 1);
        else mpi.recv(0);
        return mpi.stats().host.connections;
      }),
    );
    expect(connections).toEqual([...Array(16).fill(0), ...Array(24).fill(1)]);
  });
});

sampled(describe).each(useWorlds(), oneNodeAnd())("$title", (world) => {
  test("10,000 small sends need no receiver, and their receives no sender", async () => {
    const [, received] = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 0) {
        for (let i = 0; i < 10_000; i++) mpi.send(i, 1);
        gates.open(0);
        gates.wait(1);
      }
      if (mpi.rank !== 1) return undefined;
      gates.wait(0);
      const received = Array.from({ length: 10_000 }, () => mpi.recv(0));
      gates.open(1);
      return received;
    });
    expect(received).toEqual([...Array(10_000).keys()]);
  });

  test("mpi.alloc gives zeroes, also where a released array lay", async () => {
    const [results] = await world.run(({ mpi }) =>
      [0, 1, 100, 4096, 4097, 300_000].map((length) => {
        mpi.release(mpi.alloc(Float64Array, length).fill(NaN));
        const array = mpi.alloc(Float64Array, length);
        return array.length === length && array.every((element) => Object.is(element, 0));
      }),
    );
    expect(results).toEqual(Array(6).fill(true));
  });
});
