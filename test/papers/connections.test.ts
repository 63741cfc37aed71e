// When ranks connect, what it takes, and what they get. After Yu, 2006, chapters 2 and 3.
import { describe, expect, test } from "vitest";
import { createWorld } from "../../dist/index.js";
import { agentsOf, connectionsOf, countsAfter, total } from "../support/connections.js";
import { lossy } from "../support/faults.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const oneNode = useWorld({ ranks: 2, nodes: 1 });
const twoNodes = useWorld({ ranks: 2, nodes: 2 });
const eight = useWorld({ ranks: 8, nodes: 3 });

const sharedWord = () => new Int32Array(new SharedArrayBuffer(4));

describe.each([oneNode, twoNodes])("on $nodes node(s)", (world) => {
  test.each(["send", "ssend"])("16 %ss each way start nothing", async (call) => {
    const counts = await countsAfter(
      world,
      ({ mpi, data: call }) => {
        for (let i = 0; i < 32; i++) {
          if (i % 2 === mpi.rank) mpi[call](i, 1 - mpi.rank);
          else mpi.recv(1 - mpi.rank);
        }
      },
      call,
    );
    for (const row of counts) expect(row).toMatchObject({ connections: 0, handshakes: 0 });
  });

  test("the 17th connects both ends in three packets, while neither is in MPI", async () => {
    const counts = await countsAfter(
      world,
      ({ mpi, assert, gateBarrier, untilAgent, ...tools }) => {
        if (mpi.rank === 0) {
          tools.sendUpTo(17, 1);
          untilAgent((nic) => nic.handshakes === (mpi.nodes === 1 ? 3 : 2));
        }
        gateBarrier(0);
        assert.equal(mpi.stats().host.connections, 1);
        // Order holds across the switch, in both directions.
        tools.sendUpTo(60, 1 - mpi.rank, mpi.rank === 0 ? 17 : 0);
        tools.receiveUpTo(60, 1 - mpi.rank);
        gateBarrier(1);
      },
    );
    expect(connectionsOf(counts)).toEqual([1, 1]);
    expect(total(agentsOf(counts), "handshakes")).toBe(3);
    expect(total(agentsOf(counts), "packets")).toBe(world.nodes === 1 ? 0 : 120);
  });
});

describe("between nodes", () => {
  /** Nothing that these nodes send arrives until a rank releases it. */
  function holding(nodes, body) {
    const release = sharedWord();
    const rule = { lane: "reliable", count: Infinity, action: "hold", release };
    const faults = { script: nodes.map((from) => ({ from, ...rule })), clock: sharedWord() };
    return countsAfter(twoNodes, body, release, { faults });
  }

  test("crossing requests make one connection, and the higher rank replies", async () => {
    const counts = await holding(
      [0, 1],
      ({ mpi, data: release, gateBarrier, untilAgent, ...tools }) => {
        tools.sendUpTo(17, 1 - mpi.rank);
        untilAgent((nic) => nic.handshakes === 1);
        gateBarrier(0);
        Atomics.store(release, 0, 1);
        untilAgent((nic) => nic.handshakes === 2);
        tools.sendUpTo(40, 1 - mpi.rank, 17);
        tools.receiveUpTo(40, 1 - mpi.rank);
        gateBarrier(1);
      },
    );
    expect(connectionsOf(counts)).toEqual([1, 1]);
    expect(counts.map((row) => row.handshakes)).toEqual([2, 2]);
  });

  test("messages do not wait for a reply", async () => {
    const counts = await holding(
      [1],
      ({ mpi, data: release, gateBarrier, untilAgent, ...tools }) => {
        if (mpi.rank === 0) tools.sendUpTo(100, 1);
        else tools.receiveUpTo(100, 0);
        gateBarrier(0);
        const before = mpi.stats().nic.handshakes;
        gateBarrier(1);
        Atomics.store(release, 0, 1);
        if (mpi.rank === 0) untilAgent((nic) => nic.handshakes === 2);
        return before;
      },
    );
    expect(counts.map((row) => row.result)).toEqual([1, 1]);
  });

  // The request is node 0's 17th packet, the confirmation its 19th, and the reply node 1's first.
  test.each(
    ["drop", "duplicate"].flatMap((action) => [
      [action, "request", 0, 17],
      [action, "reply", 1, 1],
      [action, "confirmation", 0, 19],
    ]),
  )("a %s of the %s still leaves one queue pair a side", async (action, _, from, nth) => {
    const counts = await countsAfter(
      twoNodes,
      ({ mpi, gateBarrier, untilAgent, sendUpTo, receiveUpTo }) => {
        if (mpi.rank === 0) {
          sendUpTo(17, 1);
          untilAgent((nic) => nic.handshakes === 2);
          sendUpTo(30, 1, 17);
        } else receiveUpTo(30, 0);
        gateBarrier(0);
      },
      undefined,
      { faults: { script: [{ from, lane: "reliable", nth, action }] } },
    );
    expect(connectionsOf(counts)).toEqual([1, 1]);
    expect(counts.map((row) => row.handshakes)).toEqual([2, 1]);
    if (action === "drop") expect(counts[from].retransmits).toBeGreaterThan(0);
  });

  test(
    "a connection has its own queue, so a backlog on it does not hold up another rank",
    SLOW,
    async () => {
      const counts = await countsAfter(
        eight,
        ({ mpi, gates, gateBarrier, untilAgent, sendUpTo }) => {
          gateBarrier(2);
          // Ranks 3 and 4 share an agent and a wire, so rank 4's message reaches node 0 last.
          if (mpi.rank === 3) {
            sendUpTo(500, 0);
            untilAgent((nic) => nic.packets === 500);
            gates.open(0);
          } else if (mpi.rank === 4) {
            gates.wait(0);
            mpi.send(0, 0);
            mpi.ssend(0, 1);
            gates.open(1);
          } else if (mpi.rank === 1) mpi.recv(4);
          if (mpi.rank !== 0) return undefined;
          gates.wait(1);
          return Array.from({ length: 501 }, () => mpi.recvWithStatus().source).indexOf(4);
        },
        undefined,
        { connections: "static" },
      );
      expect(counts[0].result).toBeLessThan(5);
    },
  );
});

sampled(describe).each([{}, lossy(5)], rowsAt(0))(
  "before the program starts, with faults %j",
  (faults) => {
    const start = (connections) =>
      countsAfter(
        eight,
        ({ mpi, gateBarrier, sendUpTo, receiveUpTo }) => {
          const { connections } = mpi.stats().host;
          gateBarrier(0);
          const atStart = { connections, ...mpi.stats().nic, node: mpi.node };
          gateBarrier(1);
          sendUpTo(30, (mpi.rank + 3) % 8);
          receiveUpTo(30, (mpi.rank + 5) % 8);
          return atStart;
        },
        undefined,
        { connections, faults },
      );

    test.each([
      ["on-demand", 0, 2, 0, 0],
      // 2 lg N - 1 each, in 20 handshakes of three packets.
      ["partial", 5, 7, 60, 0],
      // Each rank passes on N - 1 rows.
      ["static", 7, 7, 0, 56],
    ])("%s has %i connections, and later %i", async (mode, first, last, handshakes, bootstraps) => {
      const counts = await start(mode);
      const atStart = counts.map((row) => row.result);
      expect(connectionsOf(atStart)).toEqual(Array(8).fill(first));
      expect(connectionsOf(counts)).toEqual(Array(8).fill(last));
      const totals = ["handshakes", "bootstraps", "packets"].map((name) =>
        total(agentsOf(atStart), name),
      );
      expect(totals).toEqual([handshakes, bootstraps, 0]);
    });
  },
);

test.each([
  [{ ranks: 2, connections: "lazy" }, "one of on-demand, partial, static"],
  [{ ranks: 129, connections: "static" }, "on-demand or partial above 128 ranks"],
])("%j is refused", async (options, message) => {
  await expect(createWorld(options)).rejects.toThrow(message);
});
