// Values with long arrays in the collectives: their results, and their copies, which are counted.
import { describe, expect, test } from "vitest";
import { useWorld } from "../../support/worlds.js";

describe.each([1, 2])("on %i nodes", (nodes) => {
  const world = useWorld({ ranks: 2, nodes });

  test.each(["host", "nic"])("an array in a value is copied as one alone: %s", async (offload) => {
    const results = await world.run(
      ({ mpi, assert, data: options }) => {
        const length = 100_003;
        const both = new Int32Array(2 * length).map((_, i) => 2 * i + mpi.rank);
        const [array, second] = [both.subarray(0, length), both.subarray(length)];
        const [value, pair] = [{ array }, [{ array }, { array: second }]];
        const atRoot = (data) => (mpi.rank === 0 ? data : undefined);
        const counts = [length, length];
        // Values may differ in length, so their like among the arrays' collectives is the `v` form.
        const cases = [
          { bcast: [atRoot(value), 0] },
          { gather: [value, 0], gatherv: [array, 0] },
          { scatter: [atRoot(pair), 0], scatterv: [atRoot(both), atRoot(counts), 0] },
          { allgather: [value], allgatherv: [array] },
          { alltoall: [pair], alltoallv: [both, counts] },
        ].map(Object.entries);
        cases[0].push(["bcast", [atRoot(array), 0]]);
        // A copy is either counted by the rank, or needs a buffer to go to.
        let allocated = 0;
        const originals = { Uint8Array, Int32Array, ArrayBuffer };
        for (const [name, Original] of Object.entries(originals)) {
          globalThis[name] = new Proxy(Original, {
            construct(_, args) {
              const made = new Original(...args);
              if (args.length === 1) allocated += made.byteLength;
              return made;
            },
          });
        }
        const excess = {};
        try {
          for (const calls of cases) {
            for (const prefix of ["", "i"]) {
              const name = prefix + calls[0][0];
              const [wrapped, bare] = calls.map(([collective, args]) => {
                const before = [allocated, mpi.stats().host.bytesCopied];
                let result = mpi[prefix + collective](...args, options);
                if (prefix === "i") result = result.wait();
                result = result?.data ?? result;
                const copied = mpi.stats().host.bytesCopied - before[1];
                return { result, copied, allocated: allocated - before[0] };
              });
              [wrapped.result ?? []].flat().forEach(({ array: got }, i) => {
                assert.deepEqual(got, bare.result.subarray(i * length, (i + 1) * length));
                assert(got === array || got.buffer.byteLength === got.byteLength);
              });
              assert.equal(wrapped.result === undefined, bare.result === undefined);
              // The result of a bare array is made by a class that the runtime had looked up before.
              const resultBytes = bare.result === array ? 0 : (bare.result?.byteLength ?? 0);
              excess[name] = Math.max(
                wrapped.allocated - resultBytes,
                wrapped.copied - bare.copied,
              );
            }
          }
        } finally {
          Object.assign(globalThis, originals);
        }
        return excess;
      },
      { offload },
    );
    const excesses = results.flatMap(Object.entries);
    expect(excesses).toHaveLength(20);
    expect(excesses.filter(([, bytes]) => bytes > 40_000)).toEqual([]);
  });

  test("a neighbour collective takes a value as it is, and makes no flat copy of it", async () => {
    const results = await world.run(({ mpi, assert }) => {
      const grid = mpi.cartesian([2], { periodic: [true] });
      const array = new Int32Array(100_003).fill(mpi.rank + 1);
      const theirs = { array: new Int32Array(array.length).fill(2 - mpi.rank) };
      const Original = Uint8Array;
      let allocated = 0;
      globalThis.Uint8Array = new Proxy(Original, {
        construct(_, args) {
          if (typeof args[0] === "number") allocated += args[0];
          return new Original(...args);
        },
      });
      try {
        const requests = [
          grid.ineighborAllgather({ array }),
          grid.ineighborAlltoall([{ array }, { array }]),
        ];
        array.fill(0);
        for (const result of mpi.waitAll(requests)) assert.deepEqual(result, [theirs, theirs]);
      } finally {
        globalThis.Uint8Array = Original;
      }
      return allocated;
    });
    expect(Math.max(...results)).toBeLessThan(40_000);
  });

  // The greater length takes more than one fragment.
  test.each([50_000, 17_000_000])(
    "a non-blocking call takes %i bytes as they are",
    async (bytes) => {
      const results = await world.run(({ mpi, data: bytes }) => {
        const array = new Uint8Array(bytes);
        const expected = Buffer.alloc(bytes, "seven b");
        const value = { array };
        return [
          () => mpi.ibcast(mpi.rank === 0 ? { array, again: value } : undefined),
          () => mpi.iallgather(value),
          () => mpi.ialltoall([value, value]),
          () => mpi.iallreduce(value, (_, right) => right),
        ].map((start) => {
          array.set(expected);
          const request = start();
          array.fill(0);
          const got = [request.wait()].flat();
          return got.every((each) => each.array === array || expected.equals(each.array));
        });
      }, bytes);
      expect(results.flat()).toEqual(Array(8).fill(true));
    },
  );

  test("long and short values mix, and a reduction's result is a clone", async () => {
    const results = await world.run(({ mpi, assert }) => {
      const long = Float64Array.from({ length: 40_001 }, (_, i) => i);
      const values = ["short", { text: "t".repeat(200_000), long, tail: long.subarray(7) }];
      const gathered = mpi.allgather(values[mpi.rank]);
      assert.deepEqual(gathered, values);
      assert.deepEqual(mpi.alltoall(values), [values[mpi.rank], values[mpi.rank]]);
      const reduced = mpi.allreduce(values[mpi.rank], () => values[1]);
      assert.deepEqual(reduced, values[1]);
      assert.deepEqual(
        mpi.scan(values[1 - mpi.rank], (left) => left),
        values[1],
      );
      return [gathered[1], reduced].map(
        (got) => got.long !== long && got.long.buffer === got.tail.buffer,
      );
    });
    expect(results.flat()).toEqual(Array(4).fill(true));
  });
});

describe("the shared algorithm", () => {
  const world = useWorld({ ranks: 3, nodes: 1 });

  test("reads the mpi.alloc arrays in values in place", async () => {
    const results = await world.run(({ mpi, assert }) => {
      const options = { algorithm: "shared" };
      const fill = (array, seed) => array.fill(seed).fill(-seed, 777);
      const valueOf = (seed, make) => ({
        first: fill(make(Int32Array, 25_000), seed),
        short: Int8Array.of(1, 2, seed),
        second: fill(make(Int32Array, 25_000), seed + 50),
        last: make(Int8Array, seed),
      });
      const alloc = (Type, length) => mpi.alloc(Type, length).fill(0);
      const plain = (Type, length) => new Type(length);
      const ranks = [0, 1, 2];
      const values = ranks.map((to) => valueOf(10 * mpi.rank + to, alloc));
      const expected = (to) => ranks.map((from) => valueOf(10 * from + to, plain));
      return [
        [() => mpi.allgather(values[0], options), expected(0)],
        [() => mpi.alltoall(values, options), expected(mpi.rank)],
        [() => [mpi.scatter(values, 1, options)], [expected(mpi.rank)[1]]],
      ].map(([call, right]) => {
        const before = mpi.stats().host.bytesCopied;
        assert.deepEqual(call(), right);
        return Math.round((mpi.stats().host.bytesCopied - before) / 200_000);
      });
    });
    expect(results).toEqual(Array(3).fill([3, 3, 1]));
  });
});

describe("a job's result", () => {
  const world = useWorld({ ranks: 1, nodes: 1 });

  test("has its long arrays copied once, and the copies transferred", async () => {
    const [result] = await world.run(() => {
      const { prototype } = globalThis.MessagePort;
      const { postMessage } = prototype;
      const kept = { long: new Uint8Array(2_000_000).fill(7), short: Uint8Array.of(1) };
      globalThis.seen = { kept, moved: [] };
      prototype.postMessage = function (message, transferList = []) {
        globalThis.seen.moved.push(...transferList.map((buffer) => buffer.byteLength));
        postMessage.call(this, message, transferList);
      };
      globalThis.seen.restore = () => (prototype.postMessage = postMessage);
      return kept;
    });
    expect(Buffer.alloc(2_000_000, 7).equals(result.long)).toBe(true);
    expect(result.short).toEqual(Uint8Array.of(1));
    const [seen] = await world.run(() => {
      const { kept, moved, restore } = globalThis.seen;
      restore();
      return { moved, keptLength: kept.long.length };
    });
    expect(seen).toEqual({ moved: [2_000_000], keptLength: 2_000_000 });
  });
});
