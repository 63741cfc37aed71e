import { describe, expect, test } from "vitest";
import { sampled, SLOW } from "../../support/tiers.js";
import { oneNodeAnd, useWorlds } from "./worlds.js";

sampled(describe).each(useWorlds(), oneNodeAnd("auto"))("$title", (world) => {
  test("a status appears on completion, and waiting twice gives the same", async () => {
    const [result] = await world.run(async ({ mpi, gates, assert }) => {
      if (mpi.rank === 1) {
        gates.wait();
        mpi.send(Int16Array.of(1, 2, 3), 0, { tag: 6 });
      }
      if (mpi.rank !== 0) return undefined;
      const request = mpi.irecv();
      const before = [request.test(), request.status];
      gates.open();
      const data = request.wait();
      assert.equal(request.wait(), data);
      assert.equal(await request, data);
      return { before, after: [request.test(), request.status, request.cancel()], data };
    });
    expect(result).toEqual({
      before: [false, undefined],
      after: [true, { source: 1, tag: 6, bytes: 6 }, false],
      data: Int16Array.of(1, 2, 3),
    });
  });

  test.each([1, 1_500_000])("test() alone completes both ends of %i bytes", async (length) => {
    const results = await world.run(({ mpi, pattern, assertPattern, data: length }) => {
      if (mpi.rank > 1) return undefined;
      const into = new Uint8Array(length);
      const request = mpi.rank === 0 ? mpi.issend(pattern(length), 1) : mpi.irecv(0, { into });
      while (!request.test());
      if (mpi.rank === 1) assertPattern(into, length);
      return request.status?.bytes;
    }, length);
    expect(results.slice(0, 2)).toEqual([undefined, length]);
  });

  // The one protocol that needs its sender: see test/papers/protocols.test.ts.
  test.runIf(world.protocol !== "rput")(
    "a large isend is received while its sender is held",
    async () => {
      const [, length] = await world.run(({ mpi, gates, pattern, assertPattern }) => {
        if (mpi.rank === 0) {
          const request = mpi.isend(pattern(2_000_000), 1);
          gates.wait();
          request.wait();
        }
        if (mpi.rank !== 1) return undefined;
        const array = mpi.recv(0);
        gates.open();
        assertPattern(array, 2_000_000);
        return array.length;
      });
      expect(length).toBe(2_000_000);
    },
  );

  test("await keeps the event loop alive", async () => {
    const [reply] = await world.run(async ({ mpi }) => {
      if (mpi.rank === 1) await mpi.isend(new Int8Array(await mpi.irecv(0)), 0);
      if (mpi.rank !== 0) return undefined;
      // Only a later turn of the loop asks for the reply.
      setImmediate(() => setImmediate(() => mpi.send(700_000, 1)));
      return (await mpi.irecv(1)).length;
    });
    expect(reply).toBe(700_000);
  });

  test("awaited requests and blocking calls mix", async () => {
    const results = await world.run(async ({ mpi }) => {
      const next = (mpi.rank + 1) % mpi.size;
      let total = 0;
      for (let round = 0; round < 60; round++) {
        const both = Promise.all([1, 2].map((tag) => mpi.irecv(undefined, { tag })));
        await null;
        mpi.send(1, next, { tag: 2 });
        total += mpi.sendrecv(10, next, undefined, { recvTag: 0 });
        await mpi.issend(100, next, { tag: 1 });
        for (const value of await both) total += value;
      }
      return total;
    });
    expect(results).toEqual(results.map(() => 60 * 111));
  });

  test("a request that only a callback listens to keeps its rank alive", async () => {
    const [, echo] = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 0) {
        mpi.irecv(1).then((value) => mpi.send(value + 1, 1));
        setImmediate(() => gates.open());
      }
      if (mpi.rank !== 1) return undefined;
      gates.wait();
      return mpi.sendrecv(1, 0, 0);
    });
    expect(echo).toBe(2);
  });

  test.each([0, 1, 2, 3])("cancelling receive %i of four withdraws only that", async (victim) => {
    const [result] = await world.run(({ mpi, gates, data: victim }) => {
      if (mpi.rank === 1) {
        gates.wait();
        for (const n of [1, 2, 3]) mpi.send(Int8Array.of(n), 0);
      }
      if (mpi.rank !== 0) return undefined;
      const arrays = [0, 0, 0, 0].map(() => Int8Array.of(-1));
      const requests = arrays.map((into, i) => mpi.irecv(i % 2 ? 1 : undefined, { into }));
      const request = requests[victim];
      const answers = [
        request.cancel(),
        request.cancel(),
        request.test(),
        request.status.cancelled,
      ];
      gates.open();
      return { answers, data: mpi.waitAll(requests)[victim], filled: arrays.map(([n]) => n) };
    }, victim);
    expect(result).toEqual({
      answers: [true, false, true, true],
      data: undefined,
      filled: [1, 2, 3].toSpliced(victim, 0, -1),
    });
  });

  test("cancelling settles an await", async () => {
    const [result] = await world.run(async ({ mpi }) => {
      const request = mpi.irecv();
      setImmediate(() => request.cancel());
      return [await request, request.status.cancelled];
    });
    expect(result).toEqual([undefined, true]);
  });

  test("neither a send nor a matched receive can be cancelled", async () => {
    const results = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 0) {
        const request = mpi.issend(new Uint8Array(2_000_000), 1);
        const cancelled = request.cancel();
        gates.open();
        return [cancelled, request.wait()];
      }
      if (mpi.rank !== 1) return undefined;
      gates.wait();
      mpi.probe(0);
      const request = mpi.irecv(0);
      return [request.cancel(), request.wait().length];
    });
    expect(results.slice(0, 2)).toEqual([
      [false, undefined],
      [false, 2_000_000],
    ]);
  });

  test("empty lists do not block", async () => {
    const [result] = await world.run(({ mpi }) => [mpi.waitAll([]), mpi.waitAny([])]);
    expect(result).toEqual([[], { index: -1, value: undefined }]);
  });

  test("waitAny gives each request once, as it completes; waitAll gives list order", async () => {
    const [result] = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 1) {
        for (const [turn, tag] of [2, 0, 1].entries()) {
          gates.wait(0, turn + 1);
          mpi.send(`tag ${tag}`, 0, { tag });
        }
      }
      if (mpi.rank !== 0) return undefined;
      const requests = [0, 1, 2].map((tag) => mpi.irecv(1, { tag }));
      const any = requests.map(() => (gates.open(), mpi.waitAny(requests)));
      return { any, all: mpi.waitAll(requests) };
    });
    expect(result).toEqual({
      any: [2, 0, 1].map((index) => ({ index, value: `tag ${index}` })),
      all: ["tag 0", "tag 1", "tag 2"],
    });
  });

  const many = world.faults ? 2000 : 50_000;
  test(`${many} receives may be outstanding, and match in the opposite order`, SLOW, async () => {
    const [wrong] = await world.run(({ mpi, gates, data: count }) => {
      const tags = [...Array(count).keys()];
      if (mpi.rank === 1) {
        gates.wait();
        for (const tag of tags.reverse()) mpi.send(tag, 0, { tag });
      }
      if (mpi.rank !== 0) return undefined;
      const requests = tags.map((tag) => mpi.irecv(1, { tag }));
      gates.open();
      return mpi.waitAll(requests).filter((value, tag) => value !== tag);
    }, many);
    expect(wrong).toEqual([]);
  });
});
