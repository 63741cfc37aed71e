/**
 * The registry of all collective algorithms. Selection, the `nicmpi algorithms` command, the docs
 * and the test matrix all follow this list.
 */
import {
  type Algorithm,
  BLOCKING,
  COMMUTATIVE,
  FIXED_SIZE,
  NO_CLOSURE,
  ONE_NODE,
  type Restriction,
} from "./algorithm.js";
import { concurrentAllgather } from "./algorithms/allgather/concurrent.js";
import { doublingAllgather } from "./algorithms/allgather/doubling.js";
import { ringAllgather } from "./algorithms/allgather/ring.js";
import { sharedSegmentAllgather } from "./algorithms/allgather/shared-segment.js";
import { pairwiseAllreduce } from "./algorithms/allreduce/pairwise.js";
import { rdmaLeaderAllreduce } from "./algorithms/allreduce/rdma-leader.js";
import { rdmaMulticastAllreduce } from "./algorithms/allreduce/rdma-multicast.js";
import { rdmaPairwiseAllreduce } from "./algorithms/allreduce/rdma-pairwise.js";
import { reduceBroadcastAllreduce } from "./algorithms/allreduce/reduce-broadcast.js";
import { ringAllreduce } from "./algorithms/allreduce/ring.js";
import { treeAllreduce } from "./algorithms/allreduce/tree.js";
import { bruckAlltoall } from "./algorithms/alltoall/bruck.js";
import { directAlltoall } from "./algorithms/alltoall/direct.js";
import { leaderAlltoall } from "./algorithms/alltoall/leader.js";
import { pairwiseAlltoall } from "./algorithms/alltoall/pairwise.js";
import { rdmaDirectAlltoall } from "./algorithms/alltoall/rdma-direct.js";
import { POWER_OF_TWO, rdmaHypercubeAlltoall } from "./algorithms/alltoall/rdma-hypercube.js";
import { receiveDistributeAlltoall } from "./algorithms/alltoall/receive-distribute.js";
import { sendAggregateAlltoall } from "./algorithms/alltoall/send-aggregate.js";
import { disseminationBarrier } from "./algorithms/barrier/dissemination.js";
import { gatherBroadcastBarrier } from "./algorithms/barrier/gather-broadcast.js";
import { pairwiseBarrier } from "./algorithms/barrier/pairwise.js";
import { rdmaDisseminationBarrier } from "./algorithms/barrier/rdma-dissemination.js";
import { rdmaLeaderBarrier } from "./algorithms/barrier/rdma-leader.js";
import { rdmaMulticastBarrier } from "./algorithms/barrier/rdma-multicast.js";
import { rdmaPairwiseBarrier } from "./algorithms/barrier/rdma-pairwise.js";
import { binomialBcast } from "./algorithms/bcast/binomial.js";
import { bypassBcast } from "./algorithms/bcast/bypass.js";
import { channelsBcast } from "./algorithms/bcast/channels/index.js";
import { flatBcast } from "./algorithms/bcast/flat.js";
import { forwardBcast } from "./algorithms/bcast/forward.js";
import { moduleBcast } from "./algorithms/bcast/module.js";
import { multisendBcast } from "./algorithms/bcast/multisend.js";
import { windowBcast } from "./algorithms/bcast/window/window.js";
import { directGather } from "./algorithms/gather/direct.js";
import { directNeighborAllgather, directNeighborAlltoall } from "./algorithms/neighbor/direct.js";
import { bypassReduce } from "./algorithms/reduce/bypass.js";
import { treeReduce } from "./algorithms/reduce/tree.js";
import { directReduceScatter } from "./algorithms/reduce-scatter/direct.js";
import { doublingExscan, doublingScan } from "./algorithms/scan/doubling.js";
import { directScatter } from "./algorithms/scatter/direct.js";
import { sharedBarrier } from "./algorithms/shared/barrier.js";
import { sharedExchange } from "./algorithms/shared/exchange.js";
import { sharedReduction } from "./algorithms/shared/reduction.js";
import { nameAlgorithmsWith } from "./call-header.js";
import { Collective, type CollectiveName, SHAPES } from "./collective.js";
import { parseTuning, valueOf } from "./parameters.js";

type Entry = [name: string, method: Algorithm["method"], summary: string, ...Restriction[]];

/** Registers one schedule twice: as "nic-NAME" for the agents and "host-NAME" for the ranks. */
function onBoth(name: string, method: Algorithm["method"], summary: string): Entry[] {
  return [
    [`nic-${name}`, method, summary],
    [`host-${name}`, method, summary],
  ];
}

function shared(method: Algorithm["method"], summary: string): Entry {
  return ["shared", method, summary, BLOCKING, ONE_NODE];
}

const exchange = shared(sharedExchange, "ranks copy from each other through node memory");
const reduction = shared(sharedReduction, "ranks combine a slice each in node memory");
const gathers = [...onBoth("direct", directGather, "blocks go straight to the root"), exchange];
const scatters = [...onBoth("direct", directScatter, "the root sends to each in turn"), exchange];
const allgathers: Entry[] = [
  ...onBoth("doubling", doublingAllgather, "partners swap all that they have, lg N times"),
  ["nic-concurrent", concurrentAllgather, "N binomial broadcasts at once"],
  ["host-ring", ringAllgather, "blocks go round a ring, one at a time"],
  exchange,
];
const alltoalls: Entry[] = [
  ...onBoth("direct", directAlltoall, "one message to each peer, all at once"),
  ["host-bruck", bruckAlltoall, "blocks are stored and forwarded, in lg N messages"],
  ["host-pairwise", pairwiseAlltoall, "one exchange at a time, N - 1 times"],
  ["host-leader", leaderAlltoall, "one rank per node packs and exchanges for the rest"],
  ["host-send-aggregate", sendAggregateAlltoall, "ranks regroup within a node, then send"],
  ["host-receive-distribute", receiveDistributeAlltoall, "ranks send, then deal out within a node"],
  exchange,
];
const TO_NEIGHBORS = "one message to each neighbour, all at once";
const neighborAlltoalls = onBoth("direct", directNeighborAlltoall, TO_NEIGHBORS);

const ENTRIES: Record<CollectiveName, Entry[]> = {
  barrier: [
    ...onBoth("pairwise", pairwiseBarrier, "partners swap a packet, lg N times"),
    ["nic-gather-broadcast", gatherBroadcastBarrier, "agents report up a tree and release down it"],
    ["host-gather-broadcast", gatherBroadcastBarrier, "ranks report up a tree and release down it"],
    ["nic-dissemination", disseminationBarrier, "agents signal 1, 2, 4, ... ahead, with no ACKs"],
    ["host-dissemination", disseminationBarrier, "ranks signal 1, 2, 4, ... ahead"],
    ["rdma-dissemination", rdmaDisseminationBarrier, "ranks write a counter 1, 2, 4, ... ahead"],
    ["rdma-pairwise", rdmaPairwiseBarrier, "partners write a counter to each other, lg N times"],
    ["rdma-multicast", rdmaMulticastBarrier, "counters climb a tree; one multicast releases all"],
    ["rdma-leader", rdmaLeaderBarrier, "one rank per node runs rdma-pairwise for the rest"],
    shared(sharedBarrier, "each rank raises a flag and watches the others'"),
  ],
  bcast: [
    ["nic-forward", forwardBcast, "agents forward down a postal tree, called or not"],
    ["nic-multisend", multisendBcast, "ranks forward, with one copy to the NIC for all children"],
    ["nic-module", moduleBcast, "an uploaded module forwards down a binary tree"],
    ["multicast-window", windowBcast, "the root multicasts and runs ahead; co-roots resend"],
    ["multicast-channels", channelsBcast, "multicast into channels, reclaimed a set at a time"],
    ["host-bypass", bypassBcast, "ranks forward down a binomial tree, by signal if need be"],
    ["host-binomial", binomialBcast, "ranks forward down a binomial tree"],
    ["host-flat", flatBcast, "the root sends to each rank in turn"],
    exchange,
  ],
  reduce: [
    ["nic-tree", treeReduce, "agents combine up a binomial tree; only the root waits"],
    ["host-bypass", bypassReduce, "ranks combine up a tree, and leave late children to signals"],
    ["host-binomial", treeReduce, "ranks combine up a binomial tree"],
    reduction,
  ],
  allreduce: [
    ...onBoth("pairwise", pairwiseAllreduce, "partners swap and combine, lg N times"),
    ["nic-tree", treeAllreduce, "agents combine up a tree and forward the result down"],
    ["rdma-pairwise", rdmaPairwiseAllreduce, "partners write their sums to each other", FIXED_SIZE],
    ["rdma-multicast", rdmaMulticastAllreduce, "sums up a tree, one multicast", FIXED_SIZE],
    ["rdma-leader", rdmaLeaderAllreduce, "a rank per node acts for the rest", FIXED_SIZE],
    ["host-ring", ringAllreduce, "reduce-scatter, then allgather, round a ring", COMMUTATIVE],
    ["host-tree", reduceBroadcastAllreduce, "a binomial reduce, then a binomial broadcast"],
    reduction,
  ],
  scan: [...onBoth("doubling", doublingScan, "prefix sums over doubling distances"), reduction],
  exscan: [...onBoth("doubling", doublingExscan, "prefix sums over doubling distances"), reduction],
  reduceScatter: [
    ...onBoth("direct", directReduceScatter, "each combines the pieces that it keeps"),
    reduction,
  ],
  gather: gathers,
  gatherv: gathers,
  scatter: scatters,
  scatterv: scatters,
  allgather: [
    ...allgathers,
    ["rdma-shared-segment", sharedSegmentAllgather, "one segment per node", FIXED_SIZE],
  ],
  allgatherv: allgathers,
  alltoall: [
    ...alltoalls,
    ["rdma-hypercube", rdmaHypercubeAlltoall, "lg N gather-writes", FIXED_SIZE, POWER_OF_TWO],
    ["rdma-direct", rdmaDirectAlltoall, "each block is written straight to its place", FIXED_SIZE],
  ],
  alltoallv: alltoalls,
  neighborAllgather: onBoth("direct", directNeighborAllgather, TO_NEIGHBORS),
  neighborAlltoall: neighborAlltoalls,
  neighborAlltoallv: neighborAlltoalls,
};

export const COLLECTIVE_NAMES = Object.keys(ENTRIES) as CollectiveName[];

/** Every algorithm, indexed by its `id`. */
export const ALGORITHMS: readonly Algorithm[] = COLLECTIVE_NAMES.flatMap((collectiveName) =>
  ENTRIES[collectiveName].map((entry) => ({ collective: Collective[collectiveName], entry })),
).map(({ collective, entry: [name, method, summary, ...restrictions] }, id) => {
  const agents = SHAPES[collective].amongNeighbors ? "agentsByRank" : "agents";
  const participantKind =
    ("write" in method ? method.participantKind : undefined) ??
    (name.startsWith("nic-") ? agents : "ranks");
  const place = participantKind === agents ? "nic" : "host";
  if (place === "nic" && SHAPES[collective].reduces) restrictions.push(NO_CLOSURE);
  // An algorithm with state reuses its buffers, so each call must end before the next begins.
  if (method.open !== undefined) restrictions.unshift(BLOCKING);
  return { id, collective, name, participantKind, place, summary, restrictions, method };
});

export function algorithmsOf(collective: Collective): Algorithm[] {
  return ALGORITHMS.filter((algorithm) => algorithm.collective === collective);
}

export function findAlgorithm(collective: Collective, name: unknown): Algorithm | undefined {
  for (const algorithm of ALGORITHMS) {
    if (algorithm.collective === collective && algorithm.name === name) return algorithm;
  }
  return undefined;
}

/** An algorithm, with the values of its parameters. */
export interface TunedAlgorithm {
  readonly algorithm: Algorithm;
  readonly tuning: number;
}

/**
 * Parses text such as "nic-forward:lambda=3". For invalid text it returns a string, which completes
 * an error message after the words "must be".
 */
export function parseAlgorithm(collective: Collective, text: unknown): TunedAlgorithm | string {
  const [name, ...settings] = typeof text === "string" ? text.split(":") : [];
  const algorithm = findAlgorithm(collective, name);
  if (algorithm === undefined)
    return `one of ${algorithmsOf(collective)
      .map((known) => known.name)
      .join(", ")}`;
  const tuning = parseTuning(algorithm.method.parameters ?? [], settings);
  return typeof tuning === "string" ? `written otherwise: ${tuning}` : { algorithm, tuning };
}

/** Returns the text from which `parseAlgorithm` would give this algorithm and tuning. */
export function formatAlgorithm(id: number, tuning: number): string {
  const { name, method } = ALGORITHMS[id];
  const settings = (method.parameters ?? []).flatMap((parameter, _, parameters) => {
    const value = valueOf(parameters, tuning, parameter);
    return value === parameter.default ? [] : [`${parameter.name}=${value}`];
  });
  return [name, ...settings].join(":");
}

nameAlgorithmsWith(formatAlgorithm);

/** Returns the algorithm's name as the statistics show it, such as "allreduce/nic-pairwise". */
export function fullNameOf({ collective, name }: Algorithm): string {
  return `${Collective[collective]}/${name}`;
}
