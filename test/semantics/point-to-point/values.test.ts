// Values on their way between ranks, and between a job and its launcher. See also unit/values.test.ts.
import { describe, expect, test } from "vitest";
import { sampled } from "../../support/tiers.js";
import { oneNodeAnd, useTooledWorld, useWorlds } from "./worlds.js";

sampled(describe).each(useWorlds(), oneNodeAnd())("$title", (world) => {
  test("a long value arrives whole by every way of sending and receiving", async () => {
    const [, received] = await world.run(({ mpi, assert, arrayIn, scribble }) => {
      let received = 0;
      for (const [place, text] of [
        ["ordinary", "t".repeat(300_000)],
        ["ordinary", ""],
        ["alloc", "t"],
      ]) {
        const long = scribble(arrayIn(place, 70_001, Int32Array), 1);
        const value = { text, long, tail: long.subarray(9), short: Buffer.from("abc") };
        for (const call of ["send", "isend"]) {
          const early = mpi.rank === 1 && mpi.irecv(0);
          mpi.barrier();
          for (const receive of [() => early.wait(), () => mpi.recv(0)]) {
            if (mpi.rank === 0) mpi[call](value, 1)?.wait();
            if (mpi.rank !== 1) continue;
            const got = receive();
            assert.deepEqual(got, value);
            assert.equal(got.long.buffer, got.tail.buffer);
            assert.equal(got.long.buffer.byteLength, long.byteLength);
            received++;
          }
        }
      }
      return received;
    });
    expect(received).toBe(12);
  });

  test("a broadcast value brings its long and short arrays, beside one in progress", async () => {
    const results = await world.run(({ mpi, assert, arrayIn, scribble, pattern }) => {
      const long = scribble(arrayIn("alloc", 70_001, Int32Array), 1);
      const value = [pattern(9), long, long.subarray(3), pattern(5000, 2), pattern(300_000, 3)];
      const given = mpi.rank === 1 ? value : undefined;
      const request = mpi.ibcast(given, 1);
      return [mpi.bcast(given, 1), request.wait()].map((got) => {
        assert.deepEqual(got, value);
        return got[1].buffer === got[2].buffer;
      });
    });
    expect(results.flat()).toEqual(Array(6).fill(true));
  });
});

describe("within a node", () => {
  const world = useTooledWorld({ ranks: 2, nodes: 1 });

  test.each([
    ["send", "ordinary"],
    ["send", "alloc"],
    ["isend", "ordinary"],
    ["bcast", "ordinary"],
  ])("%s copies an %s array in a value as often as the array alone", async (call, place) => {
    const results = await world.run(
      ({ mpi, arrayIn, data: { call, place } }) => {
        const array = arrayIn(place, 8_000_000);
        const copied = () => mpi.stats().host.bytesCopied + mpi.stats().nic.bytesCopied / 2;
        // A copy that no counter sees would need an array to go to.
        const { Uint8Array: Original } = globalThis;
        let made = 0;
        globalThis.Uint8Array = new Proxy(Original, {
          construct(_, args) {
            if (typeof args[0] === "number") made += args[0];
            return new Original(...args);
          },
        });
        try {
          const counts = [array, { array }].map((data) => {
            mpi.barrier();
            const before = copied();
            if (call === "bcast") mpi.bcast(mpi.rank === 0 ? data : undefined);
            else if (mpi.rank === 0) mpi[call](data, 1)?.wait();
            else mpi.recv(0);
            mpi.barrier();
            return copied() - before;
          });
          return { counts, made };
        } finally {
          globalThis.Uint8Array = Original;
        }
      },
      { call, place },
    );
    const [alone, inValue] = [0, 1].map((i) => results[0].counts[i] + results[1].counts[i]);
    expect(alone).toBeGreaterThanOrEqual(8_000_000);
    expect(Math.abs(inValue - alone)).toBeLessThan(1000);
    expect(results[0].made + results[1].made).toBeLessThan(1000);
  });

  test("isend and sendrecv send a value as it was when they were called", async () => {
    const results = await world.run(({ mpi, arrayIn }) =>
      ["ordinary", "alloc"].flatMap((place) => {
        const array = arrayIn(place, 1_000_000).fill(1);
        if (mpi.rank === 0) {
          const request = mpi.isend({ array }, 1);
          array.fill(2);
          mpi.barrier();
          request.wait();
          return mpi.sendrecv({ array }, 1, 1, { into: array }).includes(2);
        }
        mpi.barrier();
        const first = mpi.recv(0).array;
        mpi.send(array.fill(3), 0);
        return [first.includes(2), mpi.recv(0).array.includes(3)];
      }),
    );
    expect(results.flat()).toEqual(Array(6).fill(false));
  });

  test("a refusal names the call and the place, and the program can go on", async () => {
    const [messages] = await world.run(({ mpi, errorOf }) => {
      const bad = { urls: [new URL("file:///a")] };
      const calls = [
        () => mpi.send(bad, 0),
        () => mpi.bcast(bad, mpi.rank),
        () => mpi.allreduce(bad, (a) => a),
        () => mpi.ialltoall([1, bad]),
      ];
      return [...calls.map((call) => errorOf(call).message), mpi.allgather("on")];
    });
    expect(messages).toEqual([
      expect.stringMatching(/^send on rank 0: .*\(data\.urls\[0\]: an instance of URL could not/),
      expect.stringMatching(/^bcast on rank 0: .*\(data\.urls\[0\]: /),
      expect.stringMatching(/^allreduce on rank 0: .*\(data\.urls\[0\]: /),
      expect.stringMatching(/^ialltoall on rank 0: .*\(data\[1\]\.urls\[0\]: /),
      ["on", "on"],
    ]);
  });

  test("getters may refill one array for each item of an alltoall", async () => {
    const results = await world.run(({ mpi }) => {
      const scratch = new Float64Array(2);
      const fill = (to) => ({ get: () => scratch.fill(to), enumerable: true });
      const inItems = [0, 1].map((to) => Object.defineProperty({}, "row", fill(to)));
      const item = (to) => ({ get: () => ({ row: scratch.fill(to) }) });
      const asItems = Object.defineProperties([], { 0: item(0), 1: item(1) });
      return [inItems, asItems].flatMap((data) => mpi.alltoall(data).map(({ row }) => row[0]));
    });
    expect(results).toEqual([Array(4).fill(0), Array(4).fill(1)]);
  });

  test("a handle in a value is refused", async () => {
    const [messages] = await world.run(({ mpi, errorOf }) => {
      const request = mpi.iallreduce(1);
      request.wait();
      const handles = [
        request,
        mpi,
        mpi.nic,
        mpi.createOp((a) => a),
        mpi.createWindow(Int32Array, 1),
      ];
      return handles.map((handle) => errorOf(() => mpi.allgather({ handle })).message);
    });
    expect(messages[0]).toMatch(/Request could not be cloned\. Send its result, which wait\(\)/);
    for (const message of messages) expect(message).toMatch(/data\.handle: .* not be cloned\. /);
  });

  test("a getter cannot release an array that an earlier item of an alltoall holds", async () => {
    const [{ message }] = await world.run(({ mpi, errorOf }) => {
      const array = mpi.alloc(Int8Array, 100);
      const field = { get: () => mpi.release(array), enumerable: true };
      return errorOf(() => mpi.alltoall([{ array }, Object.defineProperty({}, "a", field)]));
    });
    expect(message).toMatch(/^alltoall on rank 0: a getter in the data released/);
  });

  test("errors and arrays stay whole through a job's data, collectives and result", async () => {
    const error = Object.assign(new RangeError("gone"), { code: "ENOENT" });
    const value = { error, xs: Float64Array.of(1, 2, 3), bytes: Buffer.from("abc") };
    const [results] = await world.run(
      async ({ mpi, data }) => [
        mpi.bcast(data, 1),
        await mpi.ibcast(data, 1),
        ...mpi.allgather(data),
        ...mpi.alltoall([data, data]),
        await mpi.iallreduce(data, (_, b) => b),
      ],
      value,
    );
    expect(results).toEqual(Array(7).fill(value));
    for (const { error, xs, bytes } of results) {
      expect([error.constructor, error.code]).toEqual([RangeError, "ENOENT"]);
      expect([xs.buffer.byteLength, bytes.buffer.byteLength]).toEqual([24, 3]);
    }
  });

  test("a job's data may hold what structuredClone carries, but nothing that it empties", async () => {
    const counts = new Int32Array(new SharedArrayBuffer(8));
    const body = ({ mpi, data: { counts, blob } }) => void (counts[mpi.rank] = blob.size);
    await world.run(body, { counts, blob: new Blob(["abc"]) });
    expect([...counts]).toEqual([3, 3]);
    await expect(world.run(() => 0, [new URLSearchParams()])).rejects.toThrow(
      /\(data\.data\[0\]: an instance of URLSearchParams could not be cloned/,
    );
    await expect(world.run(() => [new URL("file:///a")])).rejects.toThrow(/\[0\]: .* of URL could/);
  });

  test("a job's cause is an instance of the nearest built-in class", async () => {
    const { cause } = await world
      .run(() => {
        throw Object.assign(new (class LimitError extends RangeError {})("far"), { code: 7 });
      })
      .catch((error) => error);
    expect([cause instanceof RangeError, cause.message, cause.code]).toEqual([true, "far", 7]);
  });
});
