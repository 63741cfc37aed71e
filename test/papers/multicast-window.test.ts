// The signature of Liu's broadcast: who returns while whom is held, and what a loss costs.
import { describe, expect, onTestFinished, test } from "vitest";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 8, nodes: 8 });
const RANKS = [...Array(8).keys()];

const column = (rows, name) => rows.map((row) => row[name]);
const tuned = (settings) => `multicast-window:${settings.replaceAll(" ", ":")}`;
const dropMulticast = (to, nth = 1) => ({ from: 0, to, lane: "multicast", nth, action: "drop" });

/**
 * A clock for the agents, in word 0, that stands until every rank has added 1 to word 1. It then
 * runs, as a job cannot end while an agent has a timer set.
 */
function stoppedClock() {
  const clock = new Int32Array(new SharedArrayBuffer(8));
  const ticks = setInterval(() => {
    if (Atomics.load(clock, 1) === RANKS.length) Atomics.add(clock, 0, 1000);
  });
  onTestFinished(() => clearInterval(ticks));
  return clock;
}

/** For each call from rank 0, what it added to each rank's counters. A call before them sets up. */
async function costsOf(settings, lengths, faults = undefined) {
  const byRank = await world.run(
    ({ mpi, gates, data: { algorithm, lengths, clock } }) => {
      const totals = [0, ...lengths].map((length, call) => {
        mpi.bcast(new Uint8Array(length), 0, { algorithm });
        gates.open(2 * call);
        gates.wait(2 * call, mpi.size);
        const { host, nic } = mpi.stats();
        gates.open(2 * call + 1);
        gates.wait(2 * call + 1, mpi.size);
        return { ...nic, ...host };
      });
      if (clock) Atomics.add(clock, 1, 1);
      return totals;
    },
    { algorithm: tuned(settings), lengths, clock: faults?.clock },
    { faults },
  );
  const gain = (before, after) =>
    Object.fromEntries(Object.keys(after).map((key) => [key, after[key] - before[key]]));
  return lengths.map((_, call) => byRank.map((totals) => gain(totals[call], totals[call + 1])));
}

describe("without loss", () => {
  test("a chunk costs its root one post and one packet, and each leaf one write", async () => {
    const costs = await costsOf("coRoots=0 ackInterval=1", [0, 16_384, 16_385, 100_000]);
    [1, 1, 2, 7].forEach((chunks, call) => {
      const [root, ...leaves] = costs[call];
      expect(root).toMatchObject({ posted: chunks, multicasts: chunks, packets: chunks });
      expect(root).toMatchObject({ writes: 0, retransmits: 0 });
      for (const leaf of leaves) expect(leaf).toMatchObject({ writes: chunks, acks: 0 });
    });
  });

  test("leaves take turns to acknowledge every fourth chunk", async () => {
    const costs = await costsOf("coRoots=0 ackInterval=4", Array(8).fill(1));
    const writers = costs.map((cost) => RANKS.filter((rank) => cost[rank].writes === 1));
    expect(writers).toEqual([[1, 5], [2, 6], [3, 7], [4], [1, 5], [2, 6], [3, 7], [4]]);
  });

  test.each([
    ["window=5", RANKS.slice(1), 5],
    ["window=1 coRoots=0", [6], 1],
    // Rank 6 answers to a co-root, so only its buffers hold the root back.
    ["window=5 credits=12", [6], 12],
  ])("with %s and ranks %j held, the root makes %i calls", async (settings, held, lead) => {
    const results = await world.run(
      ({ mpi, gates, data: { algorithm, held, lead } }) => {
        // Rank 6 returns its credit on the last of these.
        for (let call = 0; call <= 6; call++) mpi.bcast(0, 0, { algorithm });
        if (held.includes(mpi.rank)) {
          gates.wait(0, lead);
          gates.open(1);
        }
        const array = new Int32Array(100);
        return Array.from({ length: lead + 1 }, (_, call) => {
          mpi.bcast(array.fill(mpi.rank === 0 ? call : -1), 0, { algorithm });
          const isAhead = gates.count(1) === 0;
          if (mpi.rank === 0) gates.open(0);
          return { value: array[99], isAhead };
        });
      },
      { algorithm: tuned(`${settings} ackInterval=1`), held, lead },
    );
    expect(column(results[0], "isAhead")).toEqual([...Array(lead).fill(true), false]);
    for (const calls of results) expect(column(calls, "value")).toEqual([...calls.keys()]);
  });
});

describe("with loss", () => {
  /** The unicasts that a leader sends when its timer fires, with every rank outside the library. */
  async function resendsBy(leader, missing, settings) {
    const clock = stoppedClock();
    const results = await world.run(
      ({ mpi, gates, assert, data: { algorithm, leader, missing, clock } }) => {
        assert.equal(mpi.bcast(mpi.rank === 0 ? "news" : undefined, 0, { algorithm }), "news");
        let unicasts;
        if (missing.includes(mpi.rank)) {
          gates.open(0);
        } else if (mpi.rank !== leader) {
          // This follows the rank's ACK, or the root's reliable copy.
          mpi.send(0, leader);
        } else {
          for (let left = mpi.size - missing.length - 1; left > 0; left--) mpi.recv();
          const before = mpi.stats().nic.packets;
          assert.equal(gates.count(0), 0);
          Atomics.store(clock, 0, 1000);
          gates.wait(0, missing.length);
          unicasts = mpi.stats().nic.packets - before;
          gates.open(1);
        }
        gates.wait(1);
        Atomics.add(clock, 1, 1);
        return { unicasts, multicasts: mpi.stats().nic.multicasts };
      },
      { algorithm: tuned(`${settings} ackInterval=1`), leader, missing, clock },
      { faults: { clock, script: missing.map((rank) => dropMulticast(rank)) } },
    );
    expect(column(results, "multicasts")).toEqual([1, 0, 0, 0, 0, 0, 0, 0]);
    return results[leader].unicasts;
  }

  test.each([[[3]], [[1, 4, 7]]])(
    "ranks %j cost a unicast each, and no multicast",
    async (missing) => {
      expect(await resendsBy(0, missing, "coRoots=0")).toBe(missing.length);
    },
  );

  test("a co-root resends to its own leaf, with the root held", async () => {
    expect(await resendsBy(4, [6], "coRoots=1")).toBe(1);
  });

  test("co-roots get a reliable copy down a binomial tree, and do not acknowledge", async () => {
    const script = [2, 4, 6].map((rank) => ({ ...dropMulticast(rank), count: 2 }));
    const [cost] = await costsOf("coRoots=3 ackInterval=1", [8], { clock: stoppedClock(), script });
    expect(column(cost, "writes")).toEqual([0, 1, 0, 1, 0, 1, 0, 1]);
    // The root's are its multicast and the copies for ranks 4 and 2. Rank 4's is for rank 6.
    expect([0, 2, 4, 6].map((leader) => cost[leader].packets)).toEqual([3, 0, 1, 0]);
  });

  test("a full ring counts as a timeout, and chunks that overtook the lost one wait", async () => {
    const clock = stoppedClock();
    const results = await world.run(
      ({ mpi, data: { algorithm, clock } }) => {
        const values = [0, 0, 1, 0, 0].map((root, call) =>
          mpi.bcast(mpi.rank === root ? call : undefined, root, { algorithm }),
        );
        Atomics.add(clock, 1, 1);
        return values;
      },
      { algorithm: tuned("window=3 coRoots=0"), clock },
      { faults: { clock, script: [dropMulticast(5)] } },
    );
    expect(results).toEqual(RANKS.map(() => [0, 1, 2, 3, 4]));
  });

  test("recovery goes on after the root and the co-root have finished", async () => {
    const results = await world.run(
      ({ mpi }) => mpi.bcast(mpi.rank + 7, 0, { algorithm: "multicast-window" }),
      undefined,
      { faults: { script: [dropMulticast(2), dropMulticast(6)] } },
    );
    expect(results).toEqual(RANKS.map(() => 7));
  });
});
