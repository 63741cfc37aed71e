import { describe, expect, test } from "vitest";
import { SLOW } from "../../support/tiers.js";
import { usePairs } from "../point-to-point/worlds.js";

const MIB = 2 ** 20;

describe.each(usePairs())("$title", (world) => {
  test("a million mixed messages leave memory flat", SLOW, async () => {
    const growths = await world.run(({ mpi, assert, errorOf }) => {
      process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
      const collectGarbage = process.getBuiltinModule("node:vm").runInNewContext("gc");
      const peer = 1 - mpi.rank;
      const small = new Int32Array(5);
      const medium = new Int32Array(700);
      const large = [new Int32Array(5000), mpi.alloc(Int32Array, 5000)];
      let tag = 0;

      /** 1,000 messages in all. No tag is used twice, so no queue is either. */
      function exchange() {
        const first = tag;
        const requests = [
          mpi.isend(large[0], peer, { tag: tag++ }),
          mpi.isend(large[1], peer, { tag: tag++ }),
          mpi.issend({ first }, peer, { tag: tag++ }),
        ];
        for (let i = 3; i < 500; i++) {
          mpi.send(i % 50 === 0 ? medium : i % 10 === 0 ? small : i, peer, { tag: tag++ });
        }
        for (let i = 0; i < 10; i++) requests.push(mpi.irecv(peer, { tag: first + i }));
        mpi.irecv(peer, { tag: 2 ** 30 + first }).cancel();
        for (let i = 10; i < 499; i++) mpi.recv();
        assert.equal(mpi.recv(), 499);
        mpi.waitAll(requests);
      }
      function measureAfter(exchanges) {
        for (let i = 0; i < exchanges; i++) exchange();
        mpi.barrier();
        // Arrays are swept in the background, until the next collection begins.
        collectGarbage();
        collectGarbage();
        const { message } = errorOf(() => mpi.alloc(Uint8Array, 2 ** 32));
        const free = Number(/has ([\d,]+) bytes/.exec(message)[1].replaceAll(",", ""));
        const { heapUsed, arrayBuffers } = process.memoryUsage();
        mpi.barrier();
        return { free, heapUsed, arrayBuffers };
      }
      const before = measureAfter(100);
      const after = measureAfter(1000);
      return {
        node: before.free - after.free,
        heap: after.heapUsed - before.heapUsed,
        arrays: after.arrayBuffers - before.arrayBuffers,
      };
    });
    for (const { node, heap, arrays } of growths) {
      // The least leak, of a line or an object for each message, would be several times these.
      expect(node).toBeLessThan(2 * MIB);
      expect(heap).toBeLessThan(2 * MIB);
      expect(arrays).toBeLessThan(2 * MIB);
    }
  });

  test("an mpi.alloc that does not fit gives the sizes, and the job goes on", async () => {
    const [result] = await world.run(({ mpi, errorOf }) => {
      if (mpi.rank === 1) return mpi.send(mpi.recv(0), 0);
      const error = errorOf(() => mpi.alloc(Float64Array, 2 ** 30));
      return { ...error, echo: mpi.sendrecv(mpi.alloc(Int8Array, 100_000), 1, 1).length };
    });
    expect(result).toEqual({
      code: "ERR_MPI_NO_MEMORY",
      rank: 0,
      message: expect.stringMatching(
        /^alloc on rank 0: Float64Array\(1073741824\) needs 8,589,934,592 bytes .* has [\d,]+ bytes/,
      ),
      echo: 100_000,
    });
  });
});

// On worlds of their own, where untouched arrays cost nothing: used pages would have to be zeroed.
describe.each(usePairs())("$title", (world) => {
  test("with node memory full, messages flow through addresses above 2 GiB", SLOW, async () => {
    const results = await world.run(({ mpi, gates, codeOf, scribble, pattern, assertPattern }) => {
      const peer = 1 - mpi.rank;
      const isFirstOnNode = mpi.rank === 0 || mpi.nodes > 1;
      if (!isFirstOnNode) gates.wait();
      const ballast = isFirstOnNode ? mpi.alloc(Uint8Array, 3 * 2 ** 30) : undefined;
      const high = [0, 1].map(() => mpi.alloc(Uint8Array, 1_500_000));
      gates.open();
      gates.wait(0, 2);
      for (let bytes = 2 ** 29; bytes >= 2 ** 16; bytes /= 2)
        codeOf(() => mpi.alloc(Int8Array, bytes));
      const whenFull = codeOf(() => mpi.alloc(Uint8Array, 2 ** 20));

      for (const length of [8, 2000, 16_000, 20_000, 1_500_000]) {
        for (const array of [scribble(high[0].subarray(0, length), 1), pattern(length, 1)]) {
          for (const into of [high[1].fill(0), undefined]) {
            assertPattern(mpi.sendrecv(array, peer, peer, { into }), length, 1);
            assertPattern(mpi.isendrecv(array, peer, peer, { into }).wait(), length, 1);
          }
        }
      }
      if (ballast !== undefined) mpi.release(ballast);
      mpi.barrier();
      const afterRelease = codeOf(() => mpi.alloc(Uint8Array, 2 ** 20));
      return [high[0].byteOffset > 2 ** 31, whenFull, afterRelease];
    });
    expect(results).toEqual(Array(2).fill([true, "ERR_MPI_NO_MEMORY", "nothing thrown"]));
  });
});
