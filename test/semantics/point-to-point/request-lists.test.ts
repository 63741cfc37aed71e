import { describe, expect, test } from "vitest";
import { sampled } from "../../support/tiers.js";
import { useWorlds } from "./worlds.js";

const worlds = useWorlds().filter(({ protocol = "auto" }) => protocol === "auto");

sampled(describe).each(worlds, (world) => world.nodes === 1)("$title", (world) => {
  test("each call returns what is complete, once, and skips undefined", async () => {
    const [seen] = await world.run(({ mpi }) => {
      if (mpi.rank === 1) {
        for (let tags; (tags = mpi.recv(0)).length > 0; mpi.send("sent", 0, { tag: 9 }))
          for (const tag of tags) mpi.send(`m${tag}`, 0, { tag });
      }
      if (mpi.rank !== 0) return undefined;
      // Messages keep their order, so those asked for have matched when the reply comes.
      const askFor = (...tags) => mpi.sendrecv(tags, 1, 1, { recvTag: 9 });
      const list = [0, 1, 2, 3, 4, 5].map((tag) => (tag === 2 ? undefined : mpi.irecv(1, { tag })));
      const seen = { none: [mpi.testAny(list), mpi.testSome(list), mpi.testAll(list)] };
      askFor(3);
      seen.one = [mpi.testAny(list), mpi.testAny(list), mpi.testAll(list)];
      askFor(4, 0);
      seen.two = [mpi.testSome(list), mpi.testSome(list)];
      askFor(5, 1);
      seen.rest = mpi.waitSome(list);
      seen.after = [mpi.waitSome(list), mpi.testSome(list), mpi.testAny(list), mpi.waitAny(list)];
      seen.all = [mpi.testAll(list), mpi.waitAll(list), mpi.testAll([]), mpi.waitSome([undefined])];
      mpi.send([], 1);
      return seen;
    });
    const at = (index) => ({ index, value: `m${index}` });
    const all = ["m0", "m1", undefined, "m3", "m4", "m5"];
    expect(seen).toEqual({
      none: [undefined, [], undefined],
      one: [at(3), undefined, undefined],
      two: [[at(0), at(4)], []],
      rest: [at(1), at(5)],
      after: [[], [], undefined, { index: -1, value: undefined }],
      all: [all, all, [], []],
    });
  });

  test.each(["testAny", "testSome", "testAll", "waitSome"])(
    "%s alone completes long messages and collectives",
    async (name) => {
      await world.run(({ mpi, assert, pattern, assertPattern, data: name }) => {
        const left = (mpi.rank + 2) % 3;
        const sent = pattern(100_000, mpi.rank);
        const list = [mpi.irecv(left), mpi.issend(sent, (mpi.rank + 1) % 3), mpi.iallreduce(2)];
        const results = new Map();
        while (results.size < list.length) {
          const got = mpi[name](list) ?? [];
          const pairs = name === "testAll" ? got.map((value, index) => ({ index, value })) : got;
          for (const { index, value } of [pairs].flat()) {
            assert.ok(!results.has(index));
            results.set(index, value);
          }
        }
        assertPattern(results.get(0), 100_000, left);
        assert.equal(results.get(2), 6);
      }, name);
    },
  );

  test("a failed request takes no other's result with it", async () => {
    const [seen] = await world.run(({ mpi, errorOf }) => {
      const list = [0, 1, 2].map((tag) => mpi.irecv(mpi.rank, { tag, into: new Int8Array(1) }));
      for (const tag of [0, 1, 2]) mpi.send(new Int8Array(tag === 1 ? 2 : 1), mpi.rank, { tag });
      const indices = mpi.waitSome(list).map(({ index }) => index);
      const errors = [() => mpi.testSome(list), () => mpi.testAll(list)].map(errorOf);
      return [indices, errors.map(({ code }) => code), mpi.waitSome(list)];
    });
    expect(seen).toEqual([[0, 2], ["ERR_MPI_TRUNCATE", "ERR_MPI_TRUNCATE"], []]);
  });

  test("anything but a list of requests is refused", async () => {
    const names = ["waitAll", "testAll", "waitAny", "testAny", "waitSome", "testSome"];
    const [messages] = await world.run(
      ({ mpi, errorOf, data: names }) =>
        names.map((name) => [7, [null]].map((list) => errorOf(() => mpi[name](list)).message)),
      names,
    );
    expect(messages).toEqual(
      names.map((name) => [
        `${name} on rank 0: the list is 7, but must be an Array of requests`,
        `${name} on rank 0: item 0 is null, but must be a request`,
      ]),
    );
  });

  test("a probe gives the length and the type of a typed array, and of nothing else", async () => {
    const [statuses] = await world.run(({ mpi }) => {
      const sent = [new Int16Array(3), new Float64Array(9000), Buffer.alloc(0), 1.5];
      if (mpi.rank === 1) for (const data of sent) mpi.send(data, 0);
      if (mpi.rank !== 0) return undefined;
      return sent.map(() => [mpi.probe(1), mpi.recv(1)][0]);
    });
    expect(statuses).toStrictEqual([
      { source: 1, tag: 0, bytes: 6, length: 3, type: "Int16Array" },
      { source: 1, tag: 0, bytes: 72_000, length: 9000, type: "Float64Array" },
      { source: 1, tag: 0, bytes: 0, length: 0, type: "Buffer" },
      { source: 1, tag: 0, bytes: 8 },
    ]);
  });
});

test("a deadlock report names waitSome", { tags: ["slow"] }, async () => {
  const job = worlds[0].run(({ mpi }) => mpi.waitSome([mpi.irecv(0, { tag: 3 }), mpi.irecv()]));
  await expect(job).rejects.toThrow(/waitSome irecv\(tag 3\) and 1 more/);
});
