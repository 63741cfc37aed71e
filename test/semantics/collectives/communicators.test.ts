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

test("misuse is refused, and the job goes on", async () => {
  const results = await pair.run(({ mpi, codeOf }) => {
    const freed = mpi.dup();
    freed.free();
    const misuses = [
      () => mpi.split(0.5),
      () => mpi.split("red"),
      () => mpi.split(0, NaN),
      () => mpi.free(),
      () => freed.free(),
      () => freed.barrier(),
      () => freed.dup(),
      () => freed.send(1, 0),
    ];
    return [misuses.map(codeOf), mpi.dup().allreduce(1)];
  });
  expect(results).toEqual(Array(2).fill([Array(8).fill("ERR_MPI_ARGUMENT"), 2]));
});
