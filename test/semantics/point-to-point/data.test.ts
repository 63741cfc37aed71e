import { describe, expect, test } from "vitest";
import { sampled, SLOW } from "../../support/tiers.js";
import { everyProtocol, oneNodeAnd, useWorlds } from "./worlds.js";

const KIB = 1024;
/** One line, the V8 heap, the bounce buffer, eager, then one chunk and all lanes, near and far. */
const THRESHOLDS = [32, 64, 2 * KIB, 16 * KIB, 64 * KIB, 256 * KIB, 1024 * KIB];
const SIZES = [0, 1, ...THRESHOLDS.flatMap((bytes) => [bytes - 1, bytes, bytes + 1]), 2_500_001];
const PLACES = ["ordinary", "alloc"];
const ROUTES = PLACES.flatMap((from) => PLACES.map((to) => ({ from, to })));

const worlds = useWorlds();
const isDefault = oneNodeAnd("auto");

sampled(describe).each(worlds, everyProtocol)("$title", (world) => {
  sampled(describe).each(ROUTES, ({ from, to }) => isDefault(world) || from === to)(
    "from an $from array to an $to array",
    (route) => {
      sampled(test).each(["send", "isend"], (call) => call === "isend" || world.nodes === 1)(
        "%s moves every size, and nothing around it",
        async (call) => {
          const [, received] = await world.run(
            ({
              mpi,
              assert,
              arrayIn,
              scribble,
              assertPattern,
              data: { from, to, call, sizes },
            }) => {
              let received = 0;
              for (const size of sizes) {
                if (mpi.rank === 0) {
                  const array = scribble(arrayIn(from, size + 3).subarray(3), size);
                  mpi[call](array, 1)?.wait();
                  // The call is complete, so the array is the program's again.
                  array.fill(0);
                } else if (mpi.rank === 1) {
                  const whole = arrayIn(to, size + 2).fill(7);
                  const into = whole.subarray(1, size + 1);
                  assert.equal(mpi.recv(0, { into }), into);
                  assertPattern(into, size, size);
                  assert.deepEqual([whole[0], whole[size + 1]], [7, 7]);
                  received++;
                }
              }
              return received;
            },
            { ...route, call, sizes: SIZES },
          );
          expect(received).toBe(SIZES.length);
        },
      );
    },
  );
});

sampled(describe).each(worlds, isDefault)("$title", (world) => {
  test("every kind of array keeps its class and bits, in memory of its own", async () => {
    const [, names] = await world.run(({ mpi, assert, scribble, assertPattern }) => {
      const types = [
        ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array],
        ...[Uint32Array, Float32Array, Float64Array, BigInt64Array, BigUint64Array, Buffer],
      ];
      const names = new Set();
      for (const Type of types) {
        const ordinary = (length) => (Type === Buffer ? Buffer.alloc(length) : new Type(length));
        for (const length of [0, 1, 9, 300, 2049, 70_000]) {
          for (const array of [ordinary(length + 1), mpi.alloc(Type, length + 1)]) {
            if (mpi.rank === 0) {
              mpi.send(scribble(array.subarray(1), length), 1);
              mpi.send(array.subarray(1), 1);
            } else if (mpi.rank === 1) {
              const result = mpi.recv(0);
              assert.equal(result.constructor, Type);
              assert.ok(result.buffer instanceof ArrayBuffer);
              assert.equal(result.buffer.byteLength, result.byteLength);
              assertPattern(result, length, length);
              assertPattern(mpi.recv(0, { into: array.subarray(1) }), length, length);
              names.add(result.constructor.name);
            }
          }
        }
      }
      return names;
    });
    expect(names.size).toBe(12);
  });

  test("a NaN keeps its payload, even a signalling one", async () => {
    const [, wrong] = await world.run(({ mpi }) => {
      const nans = BigUint64Array.of(0x7ff0000000000001n, 0xfff7fffffff7ffffn, 0x7ff8000000000123n);
      const bits = new BigUint64Array(nans.length);
      let wrong = 0;
      // Often enough that the copy is compiled.
      for (let i = 0; i < 5000; i++) {
        if (mpi.rank === 0) mpi.send(new Float64Array(nans.buffer), 1);
        if (mpi.rank !== 1) continue;
        mpi.recv(0, { into: new Float64Array(bits.fill(0n).buffer) });
        if (bits.some((nan, index) => nan !== nans[index])) wrong++;
      }
      return wrong;
    });
    expect(wrong).toBe(0);
  });

  test("values arrive as v8.serialize would copy them", async () => {
    const [, sent] = await world.run(({ mpi, assert, pattern }) => {
      const cycle = { name: "cycle" };
      cycle.self = cycle;
      const values = [
        ...[undefined, null, true, 0, -0, NaN, -Infinity, 2 ** 53, 0.1, -(2n ** 80n), "", "π\0"],
        ...[[], [1, "two", [3]], {}, cycle, new Date(5), /a/gi, new Map([[1, new Set([2])]])],
        ...[new ArrayBuffer(9), new DataView(pattern(8).buffer, 2), "long".repeat(100_000)],
        { odd: "x", array: new Float64Array([1.5, 2.5]), buffer: Buffer.from("abc") },
      ];
      if (mpi.rank === 0) for (const value of values) mpi.send(value, 1);
      return mpi.rank === 1 && values.map((value) => assert.deepEqual(mpi.recv(0), value)).length;
    });
    expect(sent).toBe(23);
  });

  test("an mpi.alloc array inside a value brings only its own bytes", async () => {
    const [, result] = await world.run(({ mpi }) => {
      if (mpi.rank === 0) mpi.send({ array: mpi.alloc(Int32Array, 100).fill(4) }, 1);
      if (mpi.rank !== 1) return undefined;
      const { array } = mpi.recv(0);
      return [array, array.buffer instanceof ArrayBuffer, array.buffer.byteLength < 10_000];
    });
    expect(result).toEqual([new Int32Array(100).fill(4), true, true]);
  });

  test("later messages leave earlier results alone", async () => {
    const [, results] = await world.run(({ mpi }) => {
      const messages = [1, 2, 3].flatMap((n) => [n, Int8Array.of(n), { a: Int8Array.of(n) }]);
      if (mpi.rank === 0) for (const message of messages) mpi.send(message, 1);
      return mpi.rank === 1 && messages.map(() => mpi.recv(0));
    });
    expect(results).toEqual([1, 2, 3].flatMap((n) => [n, Int8Array.of(n), { a: Int8Array.of(n) }]));
  });

  test.each([0, 5, 50_000])("a longer into gives its prefix of %i", async (length) => {
    const [, result] = await world.run(({ mpi, data: length }) => {
      if (mpi.rank === 0) mpi.send(new Int32Array(length).fill(1), 1);
      if (mpi.rank !== 1) return undefined;
      const into = new Int32Array(length + 2).fill(9);
      const prefix = mpi.recv(0, { into });
      return [prefix.length, prefix.buffer === into.buffer, into.indexOf(9), into.at(-1)];
    }, length);
    expect(result).toEqual([length, true, length, 9]);
  });

  test("a Buffer and a Uint8Array fill each other", async () => {
    const [, results] = await world.run(({ mpi }) => {
      const both = [Buffer.from([1, 2]), Uint8Array.of(3, 4)];
      if (mpi.rank === 0) for (const array of both) mpi.send(array, 1);
      return mpi.rank === 1 && both.reverse().map((into) => [...mpi.recv(0, { into })]);
    });
    expect(results.flat()).toEqual([1, 2, 3, 4]);
  });

  test.each(PLACES)("sendrecv turns a ring, in place in an %s array", async (place) => {
    const turns = await world.run(({ mpi, arrayIn, scribble, assertPattern, data: place }) => {
      const next = (mpi.rank + 1) % mpi.size;
      const previous = (mpi.rank + mpi.size - 1) % mpi.size;
      for (const length of [1, 100, 16_384, 16_385, 1_200_000]) {
        const into = scribble(arrayIn(place, length), mpi.rank);
        assertPattern(mpi.sendrecv(into, next, previous, { into }), length, previous);
        assertPattern(mpi.isendrecv(into, previous, next, { into }).wait(), length, mpi.rank);
      }
      return mpi.sendrecv(mpi.rank, next, previous, { sendTag: next, recvTag: mpi.rank });
    }, place);
    expect(turns).toEqual(turns.map((_, rank) => (rank + world.ranks - 1) % world.ranks));
  });

  test("an isend too large to be staged still arrives", SLOW, async () => {
    const [, result] = await world.run(({ mpi }) => {
      if (mpi.rank === 0) mpi.isend(new Int32Array(2 ** 24 + 1).fill(3), 1).wait();
      if (mpi.rank !== 1) return undefined;
      const array = mpi.recv(0);
      return [array.length, array[0], array.includes(0)];
    });
    expect(result).toEqual([2 ** 24 + 1, 3, false]);
  });
});
