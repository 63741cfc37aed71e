// The papers' signatures for the tree and dissemination barriers, the broadcasts, the allgathers and
// the multicore alltoalls: exact counts, and what moves while a rank is held.
import { describe, expect, test } from "vitest";
import { Collective } from "../../src/collectives/collective.js";
import { findAlgorithm } from "../../src/collectives/registry.js";
import { Action } from "../../src/collectives/schedule/schedule.js";
import { Topology } from "../../src/fabric/topology.js";
import { cacheOf, callOf } from "../support/schedules.js";
import { SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const eightNodes = useWorld({ ranks: 8, nodes: 8 });
const eightByTwo = useWorld({ ranks: 16, nodes: 8 });
const fourByEight = useWorld({ ranks: 32, nodes: 4 });

const upTo = (count) => [...Array(count).keys()];
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const each = (count, value) => Array(count).fill(value);

/** What one call adds to each counter, by rank, when the world's first `size` ranks make it. */
async function costOf(world, collective, algorithm, { size = world.ranks, bytes = 8 } = {}) {
  const costs = await world.run(
    ({ mpi, gates, data: { collective, algorithm, size, bytes } }) => {
      const comm = size === mpi.size ? mpi : mpi.split(mpi.rank < size ? 0 : undefined);
      const array = mpi.alloc(Uint8Array, collective === "alltoall" ? size * bytes : bytes);
      const args = { barrier: [], bcast: [array, 0], allreduce: [array, "sum"] }[collective];
      const call = () => comm?.[collective](...(args ?? [array]), { algorithm });
      const gateBarrier = (gate) => (gates.open(gate), gates.wait(gate, mpi.size));
      const statsAtRest = (gate) => {
        gateBarrier(gate);
        const { host, nic } = mpi.stats();
        gateBarrier(gate + 1);
        return { ...nic, ...host, nicCopied: nic.bytesCopied, nicReductions: nic.reductions };
      };
      if (algorithm.startsWith("rdma-")) call();
      const before = statsAtRest(0);
      call();
      return Object.entries(statsAtRest(2)).map(([name, total]) => [name, total - before[name]]);
    },
    { collective, algorithm, size, bytes },
  );
  const byRank = costs.slice(0, size).map(Object.fromEntries);
  return Object.fromEntries(costs[0].map(([name]) => [name, byRank.map((cost) => cost[name])]));
}

/**
 * The packets that each rank's node has sent for an alltoall that all but `held` have begun, after
 * two steps. The others all exchange messages twice, behind whatever the call has sent so far.
 */
async function packetsWithout(world, held, algorithm) {
  return world.run(
    ({ mpi, gates, data: { held, algorithm } }) => {
      const others = [...Array(mpi.size).keys()].filter((rank) => rank !== held);
      if (mpi.rank === held) gates.wait(1, others.length);
      const request = mpi.ialltoall(new Int32Array(mpi.size), { algorithm });
      let packets;
      if (mpi.rank !== held) {
        const FLUSHES = 2;
        for (let flush = 0; flush < FLUSHES; flush++) {
          for (const rank of others) mpi.send(0, rank);
          for (const rank of others) mpi.recv(rank);
        }
        gates.open(0);
        gates.wait(0, others.length);
        const here = others.filter(
          (rank) => Math.floor((rank * mpi.nodes) / mpi.size) === mpi.node,
        );
        packets = mpi.stats().nic.packets - FLUSHES * here.length * (others.length - here.length);
        gates.open(1);
        gates.wait(1, others.length);
      }
      request.wait();
      return packets;
    },
    { held, algorithm },
  );
}

describe("barriers", () => {
  test.each([
    [":degree=1", [1, 2, 2, 2, 2, 2, 2, 1]],
    [":degree=2", [2, 3, 3, 2, 1, 1, 1, 1]],
    ["", [4, 4, 1, 1, 1, 1, 1, 1]],
    [":degree=7", [7, 1, 1, 1, 1, 1, 1, 1]],
  ])("nic-gather-broadcast%s sends a packet each way on each edge", async (degree, packets) => {
    const cost = await costOf(eightNodes, "barrier", `nic-gather-broadcast${degree}`);
    expect(cost).toMatchObject({ packets, posted: each(8, 1) });
    expect(sum(cost.packets)).toBe(2 * 7);
  });

  test.each([5, 8])("nic-dissemination on %i nodes sends 3 packets each", async (size) => {
    expect(await costOf(eightNodes, "barrier", "nic-dissemination", { size })).toMatchObject({
      packets: each(size, 3),
      posted: each(size, 1),
      acks: each(size, 0),
      nacks: each(size, 0),
    });
  });

  test.each([5, 8])("rdma-dissemination on %i ranks writes 3 times each", async (size) => {
    const cost = await costOf(eightNodes, "barrier", "rdma-dissemination", { size });
    expect(cost).toMatchObject({ writes: each(size, 3), packets: each(size, 3) });
  });

  test.each([
    ["ibarrier", "nic-gather-broadcast:degree=2"],
    ["ibarrier", "nic-dissemination"],
    ["iallreduce", "nic-tree"],
  ])("%s by %s ends with every other rank held after posting", async (name, algorithm) => {
    const results = await eightNodes.run(
      ({ mpi, gates, data: { name, algorithm } }) => {
        const isLast = mpi.rank === 7;
        if (isLast) gates.wait(0, 7);
        const request = mpi[name](...(name === "ibarrier" ? [] : [mpi.rank, "sum"]), { algorithm });
        if (isLast) request.wait();
        gates.open(isLast ? 1 : 0);
        gates.wait(1);
        return request.wait();
      },
      { name, algorithm },
    );
    expect(results).toEqual(each(8, name === "ibarrier" ? undefined : 28));
  });
});

test("allreduce nic-tree combines up a binomial tree, and returns down a postal one", async () => {
  const up = [0, 1, 1, 1, 1, 1, 1, 1];
  const down = [4, 2, 1, 0, 0, 0, 0, 0];
  expect(await costOf(eightNodes, "allreduce", "nic-tree")).toMatchObject({
    packets: upTo(8).map((rank) => up[rank] + down[rank]),
    nicReductions: [3, 0, 1, 0, 2, 0, 1, 0],
    reductions: each(8, 0),
    posted: each(8, 1),
  });
});

test.each([
  ["barrier", "host-dissemination", each(8, 3)],
  ["barrier", "host-gather-broadcast:degree=2", [2, 3, 3, 2, 1, 1, 1, 1]],
  ["bcast", "host-flat", [7, 0, 0, 0, 0, 0, 0, 0]],
  ["allreduce", "host-tree", [3, 1, 2, 1, 3, 1, 2, 1]],
])("the baseline %s %s sends %j messages, with no descriptor", async (name, algorithm, packets) => {
  expect(await costOf(eightNodes, name, algorithm)).toMatchObject({ packets, posted: each(8, 0) });
});

describe("broadcasts", () => {
  const PACKET = 16_384;

  test.each([
    ["nic-forward:lambda=1", [3, 2, 1, 1, 0, 0, 0, 0]],
    ["nic-forward", [4, 2, 1, 0, 0, 0, 0, 0]],
    ["nic-forward:lambda=3", [5, 2, 0, 0, 0, 0, 0, 0]],
    ["nic-forward:lambda=7", [7, 0, 0, 0, 0, 0, 0, 0]],
  ])("%s gives the agents %j children", async (algorithm, packets) => {
    expect(await costOf(eightNodes, "bcast", algorithm)).toMatchObject({ packets });
  });

  test.each([
    ["nic-forward:lambda=2:pieceBytes=4096", 4],
    ["nic-multisend:lambda=2:pieceBytes=1536", 11],
  ])("%s sends each child 16 KiB as %i packets", async (algorithm, pieces) => {
    const { packets } = await costOf(eightNodes, "bcast", algorithm, { bytes: PACKET });
    expect(packets).toEqual([4, 2, 1, 0, 0, 0, 0, 0].map((children) => children * pieces));
  });

  test.each(["nic-forward", "nic-multisend"])("%s is right in uneven pieces", async (name) => {
    const wrong = await eightNodes.run(({ mpi, data: algorithm }) => {
      return [1, 9, 1001, 140_000].filter((length) => {
        const sent = Float64Array.from({ length }, (_, i) => i + 0.5);
        const got = mpi.bcast(mpi.rank === 3 ? sent : undefined, 3, { algorithm });
        return got.length !== length || got.some((value, i) => value !== sent[i]);
      });
    }, `${name}:pieceBytes=100`);
    expect(wrong).toEqual(each(8, []));
  });

  test.each([1, 3])("nic-multisend posts and copies each of %i packets once", async (count) => {
    const bytes = count * PACKET;
    const cost = await costOf(eightNodes, "bcast", "nic-multisend:lambda=2", { bytes });
    const children = [4, 2, 1, 0, 0, 0, 0, 0];
    expect(cost.packets).toEqual(children.map((k) => k * count));
    expect(cost.posted).toEqual(children.map((k) => (k > 0 ? count : 0)));
    // Once from the NIC for all but the root, and once to it for any number of children.
    expect(cost.bytesCopied).toEqual([1, 2, 2, 1, 1, 1, 1, 1].map((copies) => copies * bytes));
  });

  test.each([
    [1, [4, 6]],
    [2, [7]],
    [3, []],
  ])("under nic-multisend a held rank %i holds up only %j", async (held, subtree) => {
    const reached = await eightNodes.run(
      ({ mpi, gates, data: { held, subtree } }) => {
        const options = { algorithm: "nic-multisend" };
        if (mpi.rank === held) gates.wait(0, 7);
        const request = mpi.ibcast(mpi.rank === 0 ? "news" : undefined, 0, options);
        if (!subtree.includes(mpi.rank)) request.wait();
        gates.open(1);
        gates.wait(1, 7);
        const hasEnded = request.test();
        gates.open(0);
        request.wait();
        return hasEnded;
      },
      { held, subtree },
    );
    expect(upTo(8).filter((rank) => !reached[rank])).toEqual(subtree);
  });
});

describe("allgathers", () => {
  test("host-ring sends N - 1 blocks from each rank, with no descriptor", async () => {
    const cost = await costOf(eightNodes, "allgather", "host-ring");
    expect(cost).toMatchObject({ packets: each(8, 7), posted: each(8, 0) });
  });

  test("nic-concurrent forwards all the other blocks while one rank has not called", async () => {
    // Of its 7 packets, an agent can send all but those that carry rank 3's block.
    const sendable = [7, 7, 7, 4, 5, 6, 6, 7];
    const sent = await eightNodes.run(({ mpi, gates, data: sendable }) => {
      const call = () => mpi.iallgather(Int32Array.of(mpi.rank), { algorithm: "nic-concurrent" });
      const request = mpi.rank === 3 ? undefined : call();
      while (mpi.stats().nic.packets < sendable[mpi.rank]);
      gates.open(0);
      gates.wait(0, mpi.size);
      const { packets } = mpi.stats().nic;
      gates.open(1);
      gates.wait(1, mpi.size);
      (request ?? call()).wait();
      return packets;
    }, sendable);
    expect(sent).toEqual(sendable);
  });

  test.each([
    ["nic-concurrent", 16_384, 7, 0],
    ["nic-concurrent", 16_385, 7, 7],
    ["nic-doubling", 4096, 3, 0],
    ["nic-doubling", 4097, 3, 1],
  ])(
    "%s of %i bytes sends %i messages, of which %i are long and get a FIN",
    SLOW,
    async (...row) => {
      const [algorithm, bytes, messages, long] = row;
      const cost = await costOf(eightNodes, "allgather", algorithm, { bytes });
      expect(cost.packets.map((packets, i) => packets + cost.acks[i])).toEqual(
        each(8, messages + long),
      );
    },
  );

  test("nic-concurrent reads one block from its rank, and forwards from its own buffer", async () => {
    const bytes = 4096;
    const [fromRank, intoPackets, fromPackets, toRank] = [1, 7, 7, 8];
    expect(await costOf(eightNodes, "allgather", "nic-concurrent", { bytes })).toMatchObject({
      packets: each(8, 7),
      posted: each(8, 1),
      acks: each(8, 0),
      nicCopied: each(8, (fromRank + intoPackets + fromPackets + toRank) * bytes),
      // A rank only takes its result out of node memory.
      bytesCopied: each(8, toRank * bytes),
    });
  });
});

describe("alltoalls", () => {
  test.each([
    ["host-bruck", 8, 3],
    ["host-bruck", 5, 3],
    ["host-pairwise", 8, 7],
    ["host-pairwise", 5, 4],
  ])("%s on %i ranks sends %i messages from each", async (algorithm, size, messages) => {
    const { packets } = await costOf(eightNodes, "alltoall", algorithm, { size });
    expect(packets).toEqual(each(size, messages));
  });

  test("host-pairwise stops at a held partner, where host-direct does not", async () => {
    expect((await packetsWithout(eightNodes, 1, "host-pairwise"))[0]).toBe(1);
    expect((await packetsWithout(eightNodes, 1, "host-direct"))[0]).toBe(7);
  });

  test.each([
    ["host-direct", 192],
    ["host-leader", 3],
    ["host-send-aggregate", 24],
    ["host-receive-distribute", 24],
  ])("under %s a node of 8 ranks among 4 sends %i messages", SLOW, async (algorithm, messages) => {
    expect((await costOf(fourByEight, "alltoall", algorithm)).packets).toEqual(each(32, messages));
  });

  // The sizes are those of a message between nodes, which holds 2 or 4 of the 16 ranks' blocks.
  describe.each([
    ["host-leader", 4, 1],
    ["host-send-aggregate", 2, 2],
    ["host-receive-distribute", 2, 2],
  ])("%s on 8 nodes of 2 ranks", (algorithm, blocks, senders) => {
    test("takes Bruck's 3 rounds up to 256 bytes, and sends directly above", SLOW, async () => {
      const packets = [];
      for (const bytes of [256 / blocks, 256 / blocks + 1])
        packets.push((await costOf(eightByTwo, "alltoall", algorithm, { bytes })).packets);
      expect(packets).toEqual([each(16, 3 * senders), each(16, 7 * senders)]);
    });

    test("has all 7 sends under way up to 32 KiB, and one at a time above", () => {
      const cache = cacheOf(upTo(16), new Topology(16, 8));
      const entry = findAlgorithm(Collective.alltoall, algorithm);
      const mostAtOnce = (bytes) => {
        const [{ steps }] = callOf(entry, cache, { bytes }).schedules;
        const rounds = [0];
        for (const { action, peer } of steps) {
          if (action === Action.Fence) rounds.unshift(0);
          // Rank 1 shares the node, but leader 1 does not.
          else if (action === Action.Send && peer >= senders) rounds[0]++;
        }
        return Math.max(...rounds);
      };
      expect([32_768 / blocks, 32_768 / blocks + 1].map(mostAtOnce)).toEqual([7, 1]);
    });

    test("gives the right blocks by each exchange, on one communicator", SLOW, () =>
      eightByTwo.run(({ mpi, assert, data: algorithm }) => {
        for (const length of [1, 100, 5000, 2]) {
          const blocks = (mark) =>
            Int32Array.from({ length: 16 * length }, (_, i) => mark(Math.floor(i / length)));
          const result = mpi.alltoall(
            blocks((to) => 100 * mpi.rank + to),
            { algorithm },
          );
          assert.deepEqual(
            result,
            blocks((from) => 100 * from + mpi.rank),
          );
        }
      }, algorithm),
    );
  });

  test.each([
    ["host-leader", 0, 3],
    ["host-send-aggregate", 0, 24],
    ["host-receive-distribute", 21, 24],
  ])("under %s a node with a rank withheld sends %i", SLOW, async (algorithm, its, others) => {
    const packets = await packetsWithout(fourByEight, 5, algorithm);
    expect([0, 8, 16, 24].map((rank) => packets[rank])).toEqual([its, others, others, others]);
  });

  test(
    "a leader's own values outlast its completion, until all its ranks have theirs",
    SLOW,
    async () => {
      const results = await fourByEight.run(({ mpi }) => {
        const values = Array.from({ length: mpi.size }, (_, to) => `${mpi.rank} to ${to}`);
        return mpi.alltoall(values, { algorithm: "host-leader" });
      });
      expect(results).toEqual(upTo(32).map((to) => upTo(32).map((from) => `${from} to ${to}`)));
    },
  );
});

describe("parameters", () => {
  const rootPackets = ({ mpi, gates, data: algorithm }) => {
    mpi.bcast(1, 0, { algorithm });
    gates.open(0);
    gates.wait(0, mpi.size);
    return mpi.stats().nic.packets;
  };

  test.each([
    [undefined, "barrier=nic-gather-broadcast:degree=2, bcast=nic-forward:lambda=7", 7],
    [undefined, { bcast: "nic-forward:lambda=3" }, 5],
    ["nic-forward:lambda=1", { bcast: "nic-forward:lambda=7" }, 3],
    ["nic-forward", { bcast: "nic-forward:lambda=7" }, 4],
  ])("a call's %s and a job's %j give the root %i children", async (call, algorithm, children) => {
    expect((await eightNodes.run(rootPackets, call, { algorithm }))[0]).toBe(children);
  });

  const range = "its degree must be a whole number from 1 to 2048";
  test.each([
    ["nic-gather-broadcast:degree=0", range],
    ["nic-gather-broadcast:degree=2049", range],
    ["nic-gather-broadcast:degree=1.5", range],
    ["nic-gather-broadcast:degree=-1", range],
    ["nic-gather-broadcast:degree", range],
    ["nic-gather-broadcast:lambda=2", 'it has no parameter "lambda", only degree'],
    ["nic-pairwise:degree=2", 'it has no parameter "degree", nor any other'],
    ["nic-gather:degree=2", "one of nic-pairwise, "],
  ])("%s is refused, by a call and by a job", async (algorithm, reason) => {
    const refusal = { code: "ERR_MPI_ARGUMENT", message: expect.stringContaining(reason) };
    const caught = await eightNodes.run(({ mpi, data: algorithm }) => {
      try {
        return mpi.barrier({ algorithm });
      } catch ({ code, message }) {
        return { code, message };
      }
    }, algorithm);
    expect(caught).toEqual(each(8, refusal));
    const job = eightNodes.run(() => 0, undefined, { algorithm: `barrier=${algorithm}` });
    await expect(job).rejects.toMatchObject(refusal);
  });

  test("ranks that set different values fail the job", async () => {
    const job = eightNodes.run(({ mpi }) => {
      mpi.barrier({ algorithm: `nic-gather-broadcast:degree=${mpi.rank === 1 ? 3 : 2}` });
    });
    await expect(job).rejects.toMatchObject({ code: "ERR_MPI_MISMATCH" });
  });
});
