// The signatures of the algorithms that ranks drive through RDMA.
import { describe, expect, test } from "vitest";
import { stagesOf } from "../../src/collectives/algorithms/allgather/shared-segment.js";
import { SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const nodePerRank = useWorld({ ranks: 8, nodes: 8 });
const twoPerNode = useWorld({ ranks: 8, nodes: 4 });

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const column = (rows, name) => rows.map((row) => row[name]);

/** What one call adds to each rank's and agent's counters, after a call that set it up. */
async function costOf(world, collective, algorithm, { ranks = 8, length = 1 } = {}) {
  const deltas = await world.run(
    ({ mpi, gates, data: { collective, algorithm, ranks, length } }) => {
      const comm = mpi.split(mpi.rank < ranks ? 0 : undefined);
      if (comm === undefined) return undefined;
      const input = mpi.alloc(Int32Array, collective === "alltoall" ? length * ranks : length);
      const into = mpi.alloc(Int32Array, length * ranks);
      const args = { barrier: [], allreduce: [input, "sum"] }[collective] ?? [input];
      const totals = [];
      for (const round of [0, 2]) {
        comm[collective](...args, { algorithm, into });
        gates.open(round);
        gates.wait(round, ranks);
        const { host, nic } = mpi.stats();
        totals.push({ ...nic, ...host, nicReductions: nic.reductions });
        gates.open(round + 1);
        gates.wait(round + 1, ranks);
      }
      const [before, after] = totals;
      return Object.fromEntries(Object.keys(after).map((key) => [key, after[key] - before[key]]));
    },
    { collective, algorithm, ranks, length },
  );
  return deltas.slice(0, ranks);
}

describe("with a rank per node", () => {
  test.each([
    ["barrier", "rdma-pairwise", 5, 1, 10],
    ["barrier", "rdma-pairwise", 8, 1, 24],
    ["allreduce", "rdma-pairwise", 5, 512, 10],
    ["allreduce", "rdma-pairwise", 5, 513, 20],
    ["alltoall", "rdma-hypercube", 8, 1000, 24],
    ["alltoall", "rdma-direct", 7, 1000, 3 * 42],
    ["allgather", "rdma-shared-segment", 8, 1000, 2 * 24],
  ])("%s %s on %i ranks, %i long: %i writes, and no other packet", async (...row) => {
    const [collective, algorithm, ranks, length, writes] = row;
    const cost = await costOf(nodePerRank, collective, algorithm, { ranks, length });
    expect(sum(column(cost, "writes"))).toBe(writes);
    expect(sum(column(cost, "packets"))).toBe(writes);
    expect(sum(column(cost, "nicReductions"))).toBe(0);
  });

  test("rdma-pairwise combines straight from the slots", async () => {
    const cost = await costOf(nodePerRank, "allreduce", "rdma-pairwise", { length: 100 });
    expect(column(cost, "reductions")).toEqual(Array(8).fill(3));
    expect(column(cost, "bytesCopied")).toEqual(Array(8).fill(0));
  });

  test.each([
    ["barrier", "rdma-multicast", Array(8).fill(0)],
    ["allreduce", "rdma-multicast", [7, 0, 0, 0, 0, 0, 0, 0]],
    ["allreduce", "rdma-multicast:degree=3", [4, 0, 0, 0, 3, 0, 0, 0]],
  ])("%s %s: N - 1 writes and one multicast", async (collective, algorithm, reductions) => {
    const cost = await costOf(nodePerRank, collective, algorithm);
    expect(column(cost, "writes")).toEqual([0, 1, 1, 1, 1, 1, 1, 1]);
    expect(column(cost, "multicasts")).toEqual([1, 0, 0, 0, 0, 0, 0, 0]);
    expect(column(cost, "reductions")).toEqual(reductions);
  });

  test("rdma-hypercube copies each block once, however many hops it takes", async () => {
    const cost = await costOf(nodePerRank, "alltoall", "rdma-hypercube", { length: 100 });
    expect(column(cost, "bytesCopied")).toEqual(Array(8).fill(8 * 400));
  });

  test("rdma-direct copies only a rank's block for itself, at any size", async () => {
    const cost = await costOf(nodePerRank, "alltoall", "rdma-direct", { length: 50_000 });
    expect(column(cost, "bytesCopied")).toEqual(Array(8).fill(200_000));
    expect(column(cost, "writes")).toEqual(Array(8).fill(21));
  });

  test("data that looks like the flags to come never ends a call early", SLOW, async () => {
    const wrong = await nodePerRank.run(({ mpi }) => {
      let wrong = 0;
      for (let call = 1; call <= 60; call++) {
        const mine = new Int32Array([600, 1, 40][call % 3]).fill(call + 2);
        const result = mpi.allreduce(mine, "max", { algorithm: "rdma-pairwise" });
        if (!result.every((value) => value === call + 2)) wrong++;
      }
      return wrong;
    });
    expect(wrong).toEqual(Array(8).fill(0));
  });
});

describe("with two ranks per node", () => {
  const atLeaders = (count) => [count, 0, count, 0, count, 0, count, 0];

  test("under rdma-leader only leaders write, post and combine", async () => {
    const barrier = await costOf(twoPerNode, "barrier", "rdma-leader");
    expect(column(barrier, "writes")).toEqual(atLeaders(2));
    expect(column(barrier, "posted")).toEqual(atLeaders(2));
    const allreduce = await costOf(twoPerNode, "allreduce", "rdma-leader");
    expect(column(allreduce, "posted")).toEqual(atLeaders(2));
    expect(column(allreduce, "reductions")).toEqual(atLeaders(1 + 2));
    expect(sum(column(allreduce, "nicReductions"))).toBe(0);
  });

  test("under rdma-shared-segment leaders write, and every rank copies for itself", async () => {
    const cost = await costOf(twoPerNode, "allgather", "rdma-shared-segment", { length: 100 });
    expect(column(cost, "writes")).toEqual(atLeaders(2 * 2));
    expect(column(cost, "bytesCopied")).toEqual(Array(8).fill(400 + 8 * 400));
  });

  test("a held rank keeps its own leader from writing", async () => {
    const results = await twoPerNode.run(({ mpi, gates }) => {
      const options = { algorithm: "rdma-leader" };
      mpi.barrier(options);
      gates.open(0);
      gates.wait(0, mpi.size);
      const before = mpi.stats().nic.rdma;
      gates.open(1);
      gates.wait(1, mpi.size);
      if (mpi.rank === 1) {
        // Its leader is inside the barrier by the time that it can take this message.
        mpi.ssend(null, 0);
        const during = mpi.stats().nic.rdma - before;
        mpi.barrier(options);
        return [during, mpi.stats().nic.rdma - before];
      }
      const request = mpi.rank === 0 ? mpi.irecv(1) : undefined;
      mpi.barrier(options);
      return request?.wait();
    });
    expect(results[1]).toEqual([0, 2]);
  });
});

test.each([1024, 1000])("the segments' stages bring every block to each of %i nodes", (nodes) => {
  const stages = Array.from({ length: nodes }, (_, node) => stagesOf(node, nodes));
  const has = stages.map((_, node) => new Uint8Array(nodes).fill(1, node, node + 1));
  const rounds = [0, ...Array.from({ length: 10 }, (_, round) => 2 + round), 1];
  let roundsUsed = 0;
  for (const arrival of rounds) {
    const now = stages.map((list) => list.find((stage) => stage.arrival === arrival));
    if (now.some((stage) => stage !== undefined)) roundsUsed++;
    now.forEach((stage, node) => {
      if (stage?.sends === undefined) return;
      const { first, end } = stage.sends;
      expect(now[stage.peer]).toMatchObject({ peer: node, gets: stage.sends });
      has[stage.peer].set(has[node].subarray(first, end), first);
    });
  }
  expect(has.every((blocks) => !blocks.includes(0))).toBe(true);
  expect(roundsUsed).toBe(nodes === 1024 ? 10 : 11);
});
