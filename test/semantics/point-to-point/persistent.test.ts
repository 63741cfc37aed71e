import { describe, expect, test } from "vitest";
import { sampled, SLOW } from "../../support/tiers.js";
import { useWorlds } from "./worlds.js";

const worlds = useWorlds();

sampled(describe).each(worlds, (world) => world.nodes === 1)("$title", (world) => {
  test("each start of a halo sends what its arrays then hold", async () => {
    await world.run(({ mpi, assert, arrayIn, PROC_NULL }) => {
      const [left, right] = [(mpi.rank + 2) % 3, (mpi.rank + 1) % 3];
      for (const place of ["ordinary", "alloc"]) {
        for (const length of [3, 5000]) {
          const grid = arrayIn(place, 3 * length, Float64Array);
          const [low, own, high] = [0, 1, 2].map((offset) =>
            mpi.strided(grid, { offset, count: length, stride: 3 }),
          );
          const row = arrayIn(place, length, Int32Array);
          const halo = [
            mpi.recvInit(left, { tag: 0, into: low }),
            mpi.recvWithStatusInit(right, { tag: 1, into: high }),
            undefined,
            mpi.sendInit(own, right, { tag: 0 }),
            mpi.ssendInit(own, left, { tag: 1 }),
            mpi.sendrecvInit(row, right, left, { sendTag: 2, recvTag: 2 }),
            mpi.recvInit(PROC_NULL),
            mpi.sendInit(row, PROC_NULL),
          ];
          for (let step = 0; step < 3; step++) {
            const valueOf = (rank, i) => 10 * i + 3 * step + rank;
            for (let i = 0; i < length; i++) grid[3 * i + 1] = row[i] = valueOf(mpi.rank, i);
            mpi.startAll(halo);
            const results = mpi.waitAll(halo);
            const ranks = [left, mpi.rank, right];
            assert.ok(grid.every((x, at) => x === valueOf(ranks[at % 3], Math.floor(at / 3))));
            assert.deepEqual(results[1], { data: grid, source: right, tag: 1 });
            assert.deepEqual(
              results[5],
              row.map((_, i) => valueOf(left, i)),
            );
            assert.deepEqual(halo[0].status, { source: left, tag: 0, bytes: 8 * length });
          }
        }
      }
    });
  });

  test.runIf((world.protocol ?? "auto") === "auto")(
    "each start of a collective gives what the blocking call does",
    async () => {
      await world.run(({ mpi, assert }) => {
        for (const length of [6, 6000]) {
          const array = new Int32Array(length);
          const view = mpi.strided(array, { count: length / 2, stride: 2 });
          const value = { step: 0, rank: mpi.rank };
          const counts = [0, 0, 0];
          const calls = [
            ["barrier"],
            ["bcast", mpi.rank === 1 ? array : undefined, 1],
            ["bcast", value, 2],
            ["reduce", array, "max", 2],
            ["allreduce", array],
            ["allreduce", view, "sum", { offload: "host" }],
            ["allreduce", array, (a, b) => a - b + 2 * b],
            ["allreduce", mpi.rank],
            ["scan", array],
            ["exscan", array],
            ["reduceScatter", array, "sum", { counts }],
            ["gather", value, 1],
            ["gatherv", array.subarray(mpi.rank)],
            ["scatter", array],
            ["scatterv", array, counts, 1],
            ["allgather", array],
            ["allgatherv", array.subarray(mpi.rank)],
            ["alltoall", array],
            ["alltoallv", array, counts],
          ];
          counts[0] = length;
          const requests = calls.map(([name, ...args]) => mpi[`${name}Init`](...args));
          for (let step = 0; step < 3; step++) {
            array.forEach((_, i) => (array[i] = 7 * step + 100 * mpi.rank + i));
            value.step = step;
            counts.splice(0, 3, step, length - step - 1, 1);
            mpi.startAll(requests);
            const results = mpi.waitAll(requests);
            calls.forEach(([name, ...args], i) => assert.deepEqual(results[i], mpi[name](...args)));
          }
        }
      });
    },
  );
});

describe("a persistent request", () => {
  const [world] = worlds;

  test("is active from its start until the program has seen it complete", async () => {
    const [seen] = await world.run(async ({ mpi, errorOf }) => {
      const into = new Int32Array(1);
      const send = mpi.sendInit(Int32Array.of(5), mpi.rank);
      const recv = mpi.recvInit(mpi.rank, { into });
      const both = [send, recv];
      const seen = { inactive: [send.test(), recv.wait(), mpi.waitAny(both).index, mpi.iprobe()] };
      const endings = [
        () => [send.wait(), recv.wait()],
        () => Promise.all(both),
        () => mpi.waitAll(both),
        () => [mpi.waitAny(both), mpi.waitAny(both)],
        () => [recv.wait(), mpi.testAll(both)],
        () => [recv.wait(), mpi.waitSome(both)],
        () => [recv.wait(), mpi.testAny(both)],
        () => [recv.wait(), send.test()],
      ];
      seen.twice = new Set();
      for (const end of endings) {
        mpi.startAll(both);
        for (const request of both) seen.twice.add(errorOf(() => request.start()).message);
        await end();
      }
      seen.cancelled = [recv.start().cancel(), recv.status.cancelled];
      recv.start();
      seen.pending = recv.status;
      send.start().free();
      seen.last = [...recv.wait()];
      return seen;
    });
    expect(seen).toEqual({
      inactive: [true, undefined, -1, undefined],
      twice: new Set([
        "start on rank 0: the request has been started already. Wait for it, or test it until it is complete, first",
      ]),
      cancelled: [true, true],
      pending: undefined,
      last: [5],
    });
  });

  test("stays active after its receive is cancelled, until its send is done", async () => {
    const [seen] = await world.run(({ mpi, codeOf }) => {
      const swap = mpi.sendrecvInit(new Uint8Array(2 ** 16), mpi.rank, mpi.rank, { recvTag: 1 });
      const seen = [swap.start().cancel(), codeOf(() => swap.start())];
      return [...seen, mpi.recv(mpi.rank, { tag: 0 }).length, swap.wait()];
    });
    expect(seen).toEqual([true, "ERR_MPI_ARGUMENT", 2 ** 16, undefined]);
  });

  test("can be started again after a run that failed, or whose result was not taken", async () => {
    const [seen] = await world.run(({ mpi, codeOf }) => {
      const short = mpi.recvInit(mpi.rank, { into: new Int8Array(1) });
      mpi.send(new Int8Array(2), mpi.rank);
      const code = codeOf(() => mpi.waitAll([short.start()]));
      mpi.send(Int8Array.of(4), mpi.rank);
      const array = Int8Array.of(1);
      const sum = mpi.allreduceInit(array).start();
      while (!sum.test());
      array[0] = 2;
      return [code, short.start().wait()[0], sum.start().wait()[0]];
    });
    expect(seen).toEqual(["ERR_MPI_TRUNCATE", 4, 6]);
  });

  test("that could not decode its value costs no other result, and starts again", async () => {
    const [, seen] = await world.run(({ mpi, codeOf }) => {
      class Unknown {
        field = 1;
      }
      if (mpi.rank === 0) {
        mpi.registerClass(Unknown);
        for (const value of [1, new Unknown(), "end", new Unknown(), 2, 3, 4]) mpi.send(value, 1);
      }
      if (mpi.rank !== 1) return undefined;
      const both = [mpi.recvInit(0), mpi.recvInit(0)];
      mpi.startAll(both);
      mpi.recv(0);
      const some = [mpi.waitSome(both), codeOf(() => mpi.waitSome(both))];
      mpi.startAll(both);
      const all = [codeOf(() => mpi.waitAll(both)), both[0].status.error.code];
      mpi.startAll(both);
      return [some, all, mpi.waitAll(both)];
    });
    const code = "ERR_MPI_MISMATCH";
    expect(seen).toEqual([
      [[{ index: 0, value: 1 }], code],
      [code, code],
      [3, 4],
    ]);
  });

  test("gives a promise the result of the run for which it was made", async () => {
    const [seen] = await world.run(async ({ mpi }) => {
      const recv = mpi.recvInit(mpi.rank);
      const promises = [];
      for (const value of [1, 2]) {
        promises.push(recv.start().then());
        mpi.send(value, mpi.rank);
        recv.wait();
      }
      promises.push(recv.then());
      recv.start();
      const earlier = await Promise.all(promises);
      mpi.send(3, mpi.rank);
      return [earlier, await recv];
    });
    expect(seen).toEqual([[1, 2, 2], 3]);
  });

  test("has its arguments checked when it is made, and misuse starts nothing", async () => {
    const [messages] = await world.run(({ mpi, assert, errorOf }) => {
      const array = mpi.alloc(Int32Array, 2);
      const comm = mpi.dup();
      const [send, freed] = [0, 1].map(() => mpi.sendInit(1, mpi.rank));
      const ofArray = [
        mpi.sendInit(array, 0),
        mpi.recvInit(0, { into: array }),
        mpi.scanInit(array),
      ];
      const ofComm = comm.barrierInit();
      freed.free();
      comm.free();
      mpi.release(array);
      const messages = [
        () => mpi.sendInit(1, 3),
        () => mpi.recvInit(0, { tga: 1 }),
        () => mpi.sendrecvInit(1, 0, 0, { into: [] }),
        () => mpi.allreduceInit(new Int8Array(2), "sum", { into: new Int8Array(1) }),
        () => mpi.bcastInit(1, 5),
        () => mpi.startAll([send, send]),
        () => mpi.startAll([send, freed]),
        () => mpi.startAll([send, mpi.isend(1, -1_000_003)]),
        () => freed.free(),
        () => ofComm.start(),
        ...ofArray.map((request) => () => request.start()),
      ].map((action) => errorOf(action).message);
      assert.equal(mpi.iprobe(), undefined);
      send.start();
      assert.equal(mpi.recv(), 1);
      return messages;
    });
    expect(messages).toEqual([
      "sendInit on rank 0: the destination is 3, but must be a rank from 0 to 2",
      'recvInit on rank 0: there is no option "tga", only into, tag',
      "sendrecvInit on rank 0: into is [], but must be a typed array",
      "allreduceInit on rank 0: the result is Int8Array(2), but the array to fill is Int8Array(1)",
      "bcastInit on rank 0: the root is 5, but must be a rank from 0 to 2",
      "startAll on rank 0: item 1 is in the list twice",
      "startAll on rank 0: item 1 has been freed",
      expect.stringMatching(/item 1 is .*, but must be a persistent request/),
      "free on rank 0: the request has been freed already",
      "start on rank 0: the communicator has been freed",
      expect.stringMatching(/^sendInit on rank 0: the data .* was released/),
      expect.stringMatching(/^recvInit on rank 0: into .* was released/),
      expect.stringMatching(/^scanInit on rank 0: the data .* was released/),
    ]);
  });

  test("does no work until it is started, and reads its options once", async () => {
    const [seen] = await world.run(({ mpi }) => {
      let reads = 0;
      const into = new Float64Array(4);
      const options = {
        get into() {
          reads++;
          return into;
        },
      };
      const requests = [mpi.allreduceInit(into, "sum", options), mpi.recvInit(0, options)];
      const before = { reads, stats: mpi.stats() };
      for (let i = 0; i < 5; i++) {
        mpi.startAll(requests);
        requests[1].cancel();
        mpi.waitAll(requests);
      }
      const calls = ({ algorithms }) => Object.values(algorithms);
      return [calls(before.stats), calls(mpi.stats()), reads - before.reads];
    });
    expect(seen).toEqual([[], [5], 0]);
  });

  test("appears in a deadlock report", SLOW, async () => {
    const job = world.run(({ mpi }) =>
      [mpi.recvInit(1, { tag: 4 }), mpi.dup().barrierInit(), mpi.exactSumInit(1)][mpi.rank]
        .start()
        .wait(),
    );
    await expect(job).rejects.toThrow(/recvInit\(tag 4\)[^]*barrierInit\(\)[^]*exactSumInit\(\)/);
  });
});
