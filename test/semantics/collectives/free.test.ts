import { expect, test } from "vitest";
import { folderWith } from "../../support/command.js";
import { lossy } from "../../support/faults.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 5, nodes: 2 });

test("free waits for no other rank, and what is pending still completes", async () => {
  const results = await world.run(({ mpi }) =>
    [mpi.dup(), mpi.cartesian([0], { periodic: true })].map((comm) => {
      if (mpi.rank === 0) mpi.barrier();
      const requests = [comm.iallreduce(1), comm.iexchange(new Map([[mpi.rank, "own"]]))];
      if (mpi.rank === 0) for (const rank of [1, 2, 3, 4]) comm.ssend(rank, rank);
      else requests.push(comm.irecv(0));
      comm.free();
      if (mpi.rank !== 0) mpi.barrier();
      return mpi.waitAll(requests);
    }),
  );
  const expected = (rank) => [5, new Map([[rank, "own"]]), ...(rank === 0 ? [] : [rank])];
  expect(results).toEqual([0, 1, 2, 3, 4].map((rank) => [expected(rank), expected(rank)]));
});

test("a rank that never frees stops neither checkpoints nor the job", SLOW, async () => {
  const body = ({ mpi }) => {
    for (let keeper = 0; keeper <= mpi.size; keeper++) {
      const comm = mpi.dup();
      comm.barrier();
      if (mpi.rank !== keeper) comm.free();
      mpi.checkpoint(keeper);
    }
    return mpi.allreduce(1);
  };
  const results = await world.run(body, undefined, { checkpointDir: folderWith({}) });
  expect(results).toEqual(Array(5).fill(5));
});

test.each([
  ["a sound", {}],
  ["a lossy", { faults: lossy(8) }],
])(
  "standing buffers outlast a rank that is still using them, on %s fabric",
  SLOW,
  async (_, options) => {
    const body = ({ mpi }) => {
      const broadcasts = ["multicast-window", "multicast-channels", "nic-module", "nic-forward"];
      let wrong = 0;
      for (let round = 0; round < 24; round++) {
        const comm = mpi.split(0, (mpi.rank + round) % 5);
        if (comm.allreduce(round, "sum", { algorithm: "rdma-pairwise" }) !== 5 * round) wrong++;
        const data = new Int32Array(3000).fill(comm.rank === 0 ? round : -1);
        comm.bcast(data, 0, { algorithm: broadcasts[round % 4] });
        comm.free();
        if (data.some((x) => x !== round)) wrong++;
      }
      return wrong;
    };
    expect(await world.run(body, undefined, options)).toEqual(Array(5).fill(0));
  },
);

test.each(["nic", "host"])(
  "a collective that only its root called on %s is reported",
  SLOW,
  async (offload) => {
    const job = world.run(({ mpi, data }) => {
      const comm = mpi.dup();
      if (mpi.rank === 0) comm.bcast(1, 0, { offload: data });
      comm.free();
      for (let round = 0; round < 8; round++) mpi.dup().free();
    }, offload);
    await expect(job).rejects.toMatchObject({ code: "ERR_MPI_MISMATCH" });
  },
);
