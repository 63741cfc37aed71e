import { describe, expect, test } from "vitest";
import { ANY_TAG, PROC_NULL } from "../../../dist/index.js";
import { sampled } from "../../support/tiers.js";
import { oneNodeAnd, useWorlds } from "./worlds.js";

const upTo = (count) => [...Array(count).keys()];

sampled(describe).each(useWorlds(), oneNodeAnd("auto", "onload", "tupleq"))("$title", (world) => {
  test.each(["exact", "any source", "any tag", "any source, any tag"])(
    "%s: a sender's messages keep their order, across sizes and the switch to a ring",
    async (pattern) => {
      const [orders] = await world.run(({ mpi, ANY_SOURCE, ANY_TAG, data: pattern }) => {
        const lengths = [40_000, 1, 4096, 4097, 9];
        if (mpi.rank === 1 || mpi.rank === 2) {
          const arrays = Array.from({ length: 60 }, (_, i) =>
            new Int32Array(lengths[i % 5]).fill(i),
          );
          mpi.waitAll(arrays.map((array) => mpi.isend(array, 0, { tag: 3 })));
        }
        if (mpi.rank !== 0) return undefined;
        const orders = { 1: [], 2: [] };
        for (let i = 0; i < 120; i++) {
          const { data, source } = mpi.recvWithStatus(
            pattern.includes("source") ? ANY_SOURCE : 1 + (i % 2),
            { tag: pattern.includes("tag") ? ANY_TAG : 3 },
          );
          orders[source].push(data.at(-1));
        }
        return orders;
      }, pattern);
      expect(orders).toEqual({ 1: upTo(60), 2: upTo(60) });
    },
  );

  test("receives match in the order posted, whatever their wildcards", async () => {
    const [results] = await world.run(({ mpi, gates, ANY_SOURCE }) => {
      if (mpi.rank === 1) {
        gates.wait();
        for (let i = 0; i < 8; i++) mpi.send(i, 0, { tag: 5 });
      }
      if (mpi.rank !== 0) return undefined;
      const patterns = [[1, { tag: 5 }], [], [1], [ANY_SOURCE, { tag: 5 }]];
      const requests = [...patterns, ...patterns.toReversed()].map((args) => mpi.irecv(...args));
      gates.open();
      return mpi.waitAll(requests);
    });
    expect(results).toEqual(upTo(8));
  });

  test("on a dedicated ring, a blocking receive still takes its turn", async () => {
    const results = await world.run(({ mpi, gates, codeOf }) => {
      const other = mpi.dup();
      if (mpi.rank === 1) {
        for (let i = 0; i < 20; i++) mpi.send(i, 0);
        for (let n = 1; n <= 7; n++) {
          (n === 4 ? other : mpi).send(Int8Array.of(n, n), 0, { tag: n === 5 ? 1 : 0 });
        }
        mpi.send(Int8Array.of(8, 8), 0);
        mpi.send(Int8Array.of(9, 9), 0);
        gates.open();
      }
      if (mpi.rank !== 0) return undefined;
      const next = (communicator, tag, into = new Int8Array(2)) =>
        communicator.recv(1, { tag, into })[0];
      gates.wait();
      for (let i = 0; i < 20; i++) mpi.recv(1);
      const earlier = mpi.irecv();
      const seen = [next(mpi, 0), earlier.wait()[0], next(mpi, 0), next(mpi, 0)];
      seen.push(next(mpi, undefined), next(other, 0));
      for (const into of [new Int8Array(1), new Uint8Array(2)]) {
        seen.push(codeOf(() => next(mpi, 0, into)));
      }
      return [...seen, next(mpi, 0)];
    });
    expect(results[0]).toEqual([2, 1, 3, 6, 5, 4, "ERR_MPI_TRUNCATE", "ERR_MPI_MISMATCH", 9]);
  });

  test("a tag picks its message from behind others, and defaults to 0", async () => {
    const [results] = await world.run(({ mpi }) => {
      if (mpi.rank === 1) {
        mpi.send("one", 0, { tag: 1 });
        mpi.send("default", 0);
        mpi.send("largest", 0, { tag: 2 ** 31 - 1 });
      }
      return mpi.rank === 0 && [2 ** 31 - 1, 0, 1].map((tag) => mpi.recvWithStatus(1, { tag }));
    });
    expect(results).toEqual([
      { data: "largest", source: 1, tag: 2 ** 31 - 1 },
      { data: "default", source: 1, tag: 0 },
      { data: "one", source: 1, tag: 1 },
    ]);
  });

  test("a wildcard takes nothing from a collective or another communicator", async () => {
    const results = await world.run(({ mpi }) => {
      const other = mpi.dup();
      const next = (mpi.rank + 1) % mpi.size;
      const wildcard = mpi.irecv();
      other.send("other", next);
      other.probe();
      for (const offload of ["host", "nic"]) mpi.iallreduce(1, "sum", { offload }).wait();
      const early = [wildcard.test(), mpi.iprobe()];
      mpi.barrier();
      mpi.send("world", next);
      return [...early, wildcard.wait(), other.recv()];
    });
    expect(results).toEqual(results.map(() => [false, undefined, "world", "other"]));
  });

  test("ranks and statuses are the communicator's own, even after it is freed", async () => {
    const results = await world.run(({ mpi }) => {
      const reversed = mpi.split(0, -mpi.rank);
      const request = reversed.irecvWithStatus();
      reversed.send(mpi.rank, mpi.rank);
      reversed.free();
      return request.wait();
    });
    expect(results).toEqual(
      results.map((_, rank) => ({ data: world.ranks - 1 - rank, source: rank, tag: 0 })),
    );
  });

  test("everything with PROC_NULL finishes at once, and leaves into alone", async () => {
    const [result] = await world.run(({ mpi, PROC_NULL }) => {
      const into = Int8Array.of(7);
      const requests = [
        mpi.isend(1, PROC_NULL),
        mpi.issend(1, PROC_NULL),
        mpi.irecv(PROC_NULL, { into }),
        mpi.isendrecv(1, PROC_NULL, PROC_NULL, { into }),
      ];
      return {
        complete: requests.map((request) => request.test()),
        results: [
          ...mpi.waitAll(requests),
          mpi.send(1, PROC_NULL),
          mpi.ssend(1, PROC_NULL),
          mpi.recv(PROC_NULL, { into }),
          mpi.sendrecv(1, PROC_NULL, PROC_NULL, { into }),
        ],
        statuses: [mpi.probe(PROC_NULL), mpi.iprobe(PROC_NULL), requests[2].status],
        withStatus: [mpi.recvWithStatus(PROC_NULL), mpi.irecvWithStatus(PROC_NULL).wait()],
        into,
      };
    });
    expect(result).toEqual({
      complete: Array(4).fill(true),
      results: Array(8).fill(undefined),
      statuses: Array(3).fill({ source: PROC_NULL, tag: ANY_TAG, bytes: 0 }),
      withStatus: Array(2).fill({ data: undefined, source: PROC_NULL, tag: ANY_TAG }),
      into: Int8Array.of(7),
    });
  });

  test("sendrecv shifts along a line with PROC_NULL at its ends", async () => {
    const results = await world.run(({ mpi, PROC_NULL }) => {
      const { rank, size } = mpi;
      const array = new Int32Array(10_000).fill(rank);
      const dest = rank + 1 < size ? rank + 1 : PROC_NULL;
      return mpi.sendrecv(array, dest, rank > 0 ? rank - 1 : PROC_NULL)?.at(-1);
    });
    expect(results).toEqual([undefined, ...upTo(world.ranks - 1)]);
  });

  test.each([0, 10, 300_000])("a rank sends %i bytes to itself, and probes", async (length) => {
    const statuses = await world.run(({ mpi, pattern, assertPattern, data: length }) => {
      const sending = mpi.issend(pattern(length), mpi.rank, { tag: 4 });
      const status = mpi.iprobe(mpi.rank);
      assertPattern(mpi.recv(mpi.rank), length);
      sending.wait();
      const receiving = mpi.irecv(mpi.rank);
      mpi.ssend(pattern(length, 1), mpi.rank);
      assertPattern(receiving.wait(), length, 1);
      assertPattern(mpi.sendrecv(pattern(length, 2), mpi.rank, mpi.rank), length, 2);
      return status;
    }, length);
    expect(statuses).toEqual(
      statuses.map((_, source) => ({ source, tag: 4, bytes: length, length, type: "Uint8Array" })),
    );
  });

  test("a probe wakes for a later message, and leaves it to be received", async () => {
    const [result] = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 1) {
        gates.wait();
        mpi.send("passed over", 0, { tag: 1 });
        mpi.send(new Float64Array(5000), 0, { tag: 2 });
      }
      if (mpi.rank !== 0) return undefined;
      const before = mpi.iprobe();
      gates.open();
      const statuses = [mpi.probe(1, { tag: 2 }), mpi.iprobe(1, { tag: 2 })];
      const misses = [before, mpi.iprobe(2), mpi.iprobe(1, { tag: 3 })];
      return { statuses, misses, data: [mpi.recv(), mpi.recv().length, mpi.iprobe()] };
    });
    expect(result).toEqual({
      statuses: Array(2).fill({
        source: 1,
        tag: 2,
        bytes: 40_000,
        length: 5000,
        type: "Float64Array",
      }),
      misses: Array(3).fill(undefined),
      data: ["passed over", 5000, undefined],
    });
  });

  test("polling with iprobe is enough to see a message", async () => {
    const [status] = await world.run(({ mpi }) => {
      if (mpi.rank === 1) mpi.send(1.5, 0, { tag: 8 });
      if (mpi.rank !== 0) return undefined;
      let status;
      while ((status = mpi.iprobe()) === undefined);
      return { ...status, data: mpi.recv() };
    });
    expect(status).toEqual({ source: 1, tag: 8, bytes: 8, data: 1.5 });
  });

  test.each([0, 8, 100_000])(
    "a synchronous send of %i bytes awaits its receive",
    async (length) => {
      const results = await world.run(({ mpi, gates, data: length }) => {
        if (mpi.rank === 0) {
          const request = mpi.issend(new Uint8Array(length), 1);
          // The reply to a probe comes after any acknowledgement that the arrival could have caused.
          mpi.recv(1);
          const wasComplete = request.test();
          gates.open(0);
          request.wait();
          mpi.ssend(new Uint8Array(length), 1);
          return [wasComplete, gates.count(1)];
        }
        if (mpi.rank !== 1) return undefined;
        mpi.send(mpi.probe(0), 0);
        gates.wait(0);
        mpi.recv(0);
        mpi.probe(0);
        gates.open(1);
        return mpi.recv(0).length;
      }, length);
      expect(results.slice(0, 2)).toEqual([[false, 1], length]);
    },
  );

  test("messages sent just before their sender finishes are delivered", async () => {
    const [lengths] = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 1) {
        mpi.send("last words", 0);
        mpi.isend(new Uint8Array(500_000), 0);
        setImmediate(() => gates.open());
      }
      if (mpi.rank !== 0) return undefined;
      gates.wait();
      return [mpi.recv(1).length, mpi.recv(1).length];
    });
    expect(lengths).toEqual([10, 500_000]);
  });
});
