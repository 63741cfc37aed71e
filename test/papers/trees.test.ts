// The papers' signatures that lie in a schedule's shape, and need no threads.
import { describe, expect, test } from "vitest";
import { postalTree } from "../../src/collectives/algorithms/patterns/trees.js";
import { Collective } from "../../src/collectives/collective.js";
import { ScheduleCache } from "../../src/collectives/engine/schedule-cache.js";
import { parseAlgorithm } from "../../src/collectives/registry.js";
import { Executor } from "../support/executor.js";
import { Action } from "../../src/collectives/schedule/schedule.js";
import { Topology } from "../../src/fabric/topology.js";

const upTo = (count) => [...Array(count).keys()];

/** Runs one participant's schedule by hand: a step that talks to a peer waits to be finished. */
function drive(name, text, { me, ranks = 8, nodes = ranks, bytes = 8 }) {
  const collective = Collective[name];
  const { algorithm, tuning } = parseAlgorithm(collective, text);
  const cache = new ScheduleCache(0, upTo(ranks), new Topology(ranks, nodes));
  const role = { algorithm: algorithm.id, collective, root: 0, tuning };
  const talking = [Action.Send, Action.Multisend, Action.Receive];
  const begun = [];
  const executor = new Executor(cache.scheduleFor(role, me, bytes), {
    begin(step) {
      begun.push(step);
      if (!talking.includes(step.action)) executor.finish(step);
    },
    end: () => undefined,
  });
  executor.start();
  return {
    begun: (action) => begun.filter((step) => step.action === action),
    finish: (step) => executor.finish(step),
  };
}

describe("the postal tree", () => {
  /** When the last participant has the message: a sender emits one copy at each tick. */
  function finishTime(count, lambda, me = 0) {
    const { children } = postalTree(me, count, 0, lambda);
    return Math.max(
      0,
      ...children.map((child, i) => i + lambda + finishTime(count, lambda, child)),
    );
  }

  test.each([
    [1, [1, 2, 4, 8, 16]],
    [2, [1, 1, 2, 3, 5, 8, 13, 21]],
    [3, [1, 1, 1, 2, 3, 4, 6, 9, 13, 19]],
  ])("with lambda %i reaches %j at each tick", (lambda, reached) => {
    const counts = upTo(reached.at(-1)).map((i) => i + 1);
    expect(counts.map((count) => finishTime(count, lambda))).toEqual(
      counts.map((count) => reached.findIndex((most) => most >= count)),
    );
  });

  test("reaches 16 at ticks 4, 7 and 9, for lambda 1, 2 and 3", () => {
    expect([1, 2, 3].map((lambda) => finishTime(16, lambda))).toEqual([4, 7, 9]);
  });

  test("with lambda 2 is flat on 4, and Buntinas's tree on 8", () => {
    expect(postalTree(0, 4, 0, 2).children).toEqual([1, 2, 3]);
    const children = upTo(8).map((me) => postalTree(me, 8, 0, 2).children);
    expect(children).toEqual([[1, 2, 3, 5], [4, 6], [7], [], [], [], [], []]);
  });
});

test("nic-multisend forwards each packet as it comes, before the next has", () => {
  const rank = drive("bcast", "nic-multisend:lambda=2", { me: 1, bytes: 3 * 16_384 });
  for (const [packet, receive] of rank.begun(Action.Receive).entries()) {
    expect(rank.begun(Action.Multisend)).toHaveLength(packet);
    rank.finish(receive);
    expect(rank.begun(Action.Multisend)[packet]).toMatchObject({
      peers: [4, 6],
      left: receive.target,
    });
  }
  expect(rank.begun(Action.Multisend)).toHaveLength(3);
});

test.each([
  ["nic-forward:lambda=2:pieceBytes=4096", 4, Action.Send, 2],
  ["nic-multisend:lambda=2:pieceBytes=1536", 11, Action.Multisend, 1],
])(
  "%s forwards each of %i pieces of 16 KiB before the next has come",
  (text, pieces, action, n) => {
    const parent = drive("bcast", text, { me: 1, bytes: 16_384 });
    const forwarded = parent.begun(Action.Receive).map((receive) => {
      parent.finish(receive);
      return parent.begun(action).length;
    });
    expect(forwarded).toEqual(upTo(pieces).map((piece) => n * (piece + 1)));
  },
);

test("nic-gather-broadcast tells its rank without waiting for the children's releases", () => {
  const agent = drive("barrier", "nic-gather-broadcast:degree=2", { me: 1 });
  expect(agent.begun(Action.Send)).toEqual([]);
  agent.begun(Action.Receive).forEach(agent.finish);
  agent.finish(agent.begun(Action.Send)[0]);
  expect(agent.begun(Action.Complete)).toEqual([]);
  agent.finish(agent.begun(Action.Receive).at(-1));
  expect(agent.begun(Action.Send).map(({ peer }) => peer)).toEqual([0, 3, 4]);
  expect(agent.begun(Action.Complete)).toHaveLength(1);
});

/** Finishes every exchange as it begins, and gives each round's sends. */
function roundsOf(participant) {
  const rounds = [];
  for (let sent = 0, received = 0; ;) {
    const sends = participant.begun(Action.Send).slice(sent);
    const receives = participant.begun(Action.Receive).slice(received);
    if (sends.length + receives.length === 0) return rounds;
    rounds.push(sends.map(({ peer, left }) => ({ peer, blocks: left.cells })));
    sent += sends.length;
    received += receives.length;
    [...sends, ...receives].forEach(participant.finish);
  }
}

test.each([
  ["barrier", "nic-dissemination", 5, [4, 0, 2], 0],
  ["barrier", "rdma-dissemination", 5, [4, 0, 2], 0],
  ["alltoall", "host-bruck", 8, [4, 5, 7], 4],
  ["alltoall", "host-pairwise", 8, [2, 1, 0, 7, 6, 5, 4], 1],
  ["alltoall", "host-pairwise", 5, [4, 0, 1, 2], 1],
])("in %s %s on %i, rank 3 sends to %j, one at a time", (name, text, ranks, peers, blocks) => {
  const rounds = roundsOf(drive(name, text, { me: 3, ranks }));
  expect(rounds).toEqual(peers.map((peer) => [{ peer, blocks }]));
});

test.each([
  ["host-send-aggregate", ["within", "between"]],
  ["host-receive-distribute", ["between", "within"]],
])("%s sends %j nodes, and between them only to its own place", (text, order) => {
  const sends = {
    within: [8, 9, 10, 12, 13, 14, 15].map((peer) => ({ peer, blocks: 4 })),
    between: [19, 27, 3].map((peer) => ({ peer, blocks: 8 })),
  };
  const rounds = roundsOf(drive("alltoall", text, { me: 11, ranks: 32, nodes: 4 }));
  expect(rounds).toEqual(order.map((phase) => sends[phase]));
});
