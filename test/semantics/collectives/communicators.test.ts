import { describe, expect, test } from "vitest";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 5, nodes: 2 });
const pair = useWorld({ ranks: 2, nodes: 1 });

describe.each(["nic", "host"])("on %s", (offload) => {
  const run = (body) => world.run(body, undefined, { offload });

  test("split orders by key, and breaks equal keys by the old rank", async () => {
    const results = await run(({ mpi }) => {
      const comm = mpi.split(0, [1, -0.5, 1, -0.5, 1][mpi.rank]);
      return [comm.rank, comm.allgather(mpi.rank), comm.split(0, 0).allgather(mpi.rank)];
    });
    const order = [1, 3, 0, 2, 4];
    expect(results).toEqual([2, 0, 3, 1, 4].map((rank) => [rank, order, order]));
  });

  test("each colour gets a communicator, and an undefined colour none", async () => {
    const results = await run(({ mpi }) =>
      mpi.split([-3, 2 ** 40, undefined, -3, 2 ** 40][mpi.rank])?.allgather(mpi.rank),
    );
    expect(results).toEqual([[0, 3], [1, 4], undefined, [0, 3], [1, 4]]);
  });

  test("a duplicate's messages and collectives never meet the original's", async () => {
    const results = await run(({ mpi }) => {
      const copy = mpi.dup();
      const next = (mpi.rank + 1) % mpi.size;
      copy.send("copy", next);
      mpi.send("world", next);
      const order = mpi.rank % 2 === 0 ? [mpi, copy] : [copy, mpi];
      const sums = new Map(order.map((comm) => [comm, comm.iallreduce(comm === mpi ? 1 : 10)]));
      return [...mpi.waitAll([sums.get(mpi), sums.get(copy)]), mpi.recv(), copy.recv()];
    });
    expect(results).toEqual(Array(5).fill([5, 50, "world", "copy"]));
  });

  test("a pending receive and a pending collective survive free", async () => {
    const results = await run(({ mpi }) => {
      const comm = mpi.split(0, -mpi.rank);
      const receive = comm.irecvWithStatus();
      const sum = comm.iallreduce(1);
      const send = comm.isend(new Int32Array(50_000).fill(comm.rank), (comm.rank + 1) % comm.size);
      comm.free();
      const [{ data, source }, total] = mpi.waitAll([receive, sum, send]);
      return [data.at(-1), source, total];
    });
    expect(results).toEqual([3, 2, 1, 0, 4].map((source) => [source, source, 5]));
  });

  // Whoever leaves `dup` first sends at once, while the others are still inside it.
  test("traffic may arrive before its communicator exists here", SLOW, async () => {
    const wrong = await run(({ mpi }) => {
      const { rank, size } = mpi;
      let wrong = 0;
      for (let round = 0; round < 100; round++) {
        const comm = mpi.dup();
        comm.send(round, (rank + 1) % size);
        if (comm.ibcast(round + rank, round % size).wait() !== round + (round % size)) wrong++;
        if (comm.recv() !== round) wrong++;
        comm.free();
      }
      return wrong;
    });
    expect(wrong).toEqual(Array(5).fill(0));
  });
});

test("range covers the items in order, and scatterv with no counts cuts the same way", async () => {
  const results = await world.run(({ mpi }) =>
    [0, 3, 12, 12, 15].map((n) => {
      const all = mpi.rank === 0 ? Int32Array.from({ length: n }, (_, i) => i) : undefined;
      return [mpi.range(n), [...mpi.scatterv(all)], [...mpi.iscatterv(all, null).wait()]];
    }),
  );
  const twelve = [0, 3, 6, 8, 10, 12];
  const bounds = [Array(6).fill(0), [0, 1, 2, 3, 3, 3], twelve, twelve, [0, 3, 6, 9, 12, 15]];
  const blockOf = ([start, end]) => {
    const items = Array.from({ length: end - start }, (_, i) => start + i);
    return [{ start, end }, items, items];
  };
  expect(results).toEqual(results.map((_, rank) => bounds.map((b) => blockOf(b.slice(rank)))));
});

test("worldRanks lists the members, and cannot be changed", async () => {
  const results = await world.run(({ mpi, assert }) => {
    const { worldRanks } = mpi.split(mpi.rank % 2, -mpi.rank);
    assert.throws(() => worldRanks.reverse(), TypeError);
    return worldRanks;
  });
  expect(results).toEqual([0, 1, 0, 1, 0].map((odd) => (odd ? [3, 1] : [4, 2, 0])));
});

test("mpi.self needs no other rank, and serves one job after another", async () => {
  for (let job = 0; job < 2; job++) {
    const results = await world.run(({ mpi }) => {
      if (mpi.rank !== 3) return mpi.allreduce(1);
      const self = (globalThis.keptSelf ??= mpi.self);
      self.send("note", 0);
      const seen = [mpi.iprobe(), self.recv(), self.rank, self.size, self.worldRanks];
      return [...seen, self.allreduce(7), self.dup().iallgather(2).wait(), mpi.allreduce(1)];
    });
    expect(results).toEqual([5, 5, 5, [undefined, "note", 0, 1, [3], 7, [2], 5], 5]);
  }
});

test("misuse is refused, and the job goes on", async () => {
  const results = await pair.run(({ mpi, codeOf }) => {
    const freed = mpi.dup();
    freed.free();
    const misuses = [
      () => mpi.split(0.5),
      () => mpi.split("red"),
      () => mpi.split(0, NaN),
      () => mpi.free(),
      () => mpi.self.free(),
      () => mpi.range(-1),
      () => mpi.range(1.5),
      () => freed.exchange(new Map()),
      () => freed.free(),
      () => freed.barrier(),
      () => freed.dup(),
      () => freed.send(1, 0),
    ];
    return [misuses.map(codeOf), mpi.dup().allreduce(1)];
  });
  expect(results).toEqual(Array(2).fill([Array(12).fill("ERR_MPI_ARGUMENT"), 2]));
});
