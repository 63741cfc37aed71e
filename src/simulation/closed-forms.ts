/**
 * The papers' cost models, with their terms taken from a machine's costs. They assume one rank on
 * each node, and leave out the machine's `call`. docs/papers/simulator.md lists the formulas.
 */
import { Collective } from "../collectives/collective.js";
import { type CostName, type Machine, timeOf, wholeMessage } from "./machine.js";

export interface ClosedForm {
  readonly collective: Collective;
  readonly name: string;
  /** Returns microseconds for two or more nodes, or a clause that says why it does not apply. */
  evaluate(machine: Machine, nodes: number, bytes: number): number | string;
}

const lg = Math.log2;

/** The times that one message takes, in the groups that the papers name. */
interface Terms {
  /** From the sender's call until the data is on its NIC. */
  send: number;
  /** From one NIC to another. */
  hop: number;
  /** From the receiver's NIC to the receiver. */
  receive: number;
  /** A point-to-point message from host to host. */
  oneWay: number;
  /** The interval between two transmissions by one NIC. */
  gap: number;
  of: (name: CostName) => number;
}

function termsOf(machine: Machine, bytes: number): Terms {
  const of = (name: CostName): number => timeOf(machine.costs[name], wholeMessage(machine, bytes));
  const send = of("hostSend") + of("busDown");
  const hop = of("nicSend") + machine.latency + of("wire") + of("nicReceive");
  const receive = of("busUp") + of("hostReceive");
  const oneWay = send + of("nicQueueing") + hop + receive + of("hostMatching");
  return { send, hop, receive, oneWay, gap: Math.max(of("nicSend"), of("wire")), of };
}

function barrier(name: string, formula: (terms: Terms, nodes: number) => number): ClosedForm {
  return {
    collective: Collective.barrier,
    name,
    evaluate: (machine, nodes) => formula(termsOf(machine, 0), nodes),
  };
}

function packetBcast(
  name: string,
  formula: (terms: Terms, nodes: number, machine: Machine) => number | string,
): ClosedForm {
  return {
    collective: Collective.bcast,
    name,
    evaluate: (machine, nodes, bytes) =>
      bytes > machine.packetBytes
        ? "it needs a message of one packet"
        : formula(termsOf(machine, bytes), nodes, machine),
  };
}

/** Makes a form whose terms are a message's start-up time, and the further time for one block. */
function linear(
  collective: Collective,
  name: string,
  formula: (startUp: number, block: number, nodes: number) => number,
): ClosedForm {
  return {
    collective,
    name,
    evaluate(machine, nodes, bytes) {
      const startUp = termsOf(machine, 0).oneWay;
      return formula(startUp, termsOf(machine, bytes).oneWay - startUp, nodes);
    },
  };
}

/** Finds the first tick at which F(t) = F(t - 1) + F(t - lambda) reaches all the nodes. */
function postalTime({ oneWay, gap }: Terms, nodes: number): number | string {
  if (gap === 0) return "it needs a machine whose NIC takes time to transmit";
  const lambda = Math.round(oneWay / gap);
  // From a lambda of `nodes` on the tree is flat, so a larger one only adds ticks of waiting.
  const bounded = Math.min(lambda, nodes);
  const reached = new Array<number>(bounded).fill(1);
  for (let t = bounded; reached[t - 1] < nodes; t++)
    reached.push(reached[t - 1] + reached[t - bounded]);
  return (reached.length - 1 + lambda - bounded) * gap;
}

function liuMulticastTime(
  { oneWay, of }: Terms,
  _nodes: number,
  machine: Machine,
): number | string {
  if (machine.multicastLatency === undefined) return "it needs a machine with hardware multicast";
  return 2 * of("hostCopy") + oneWay - of("hostMatching") + machine.multicastLatency;
}

/**
 * The root's time for each of a stream of broadcasts, with the best number of co-roots. More of
 * them take the root longer to reach, but leave it fewer acknowledgements to process.
 */
function liuRootTime({ send, of }: Terms, nodes: number, machine: Machine): number | string {
  const { ackProcessing } = machine;
  if (ackProcessing === undefined) return "it needs a machine that gives ackProcessing";
  const copyAndPost = of("hostCopy") + send;
  let best = Infinity;
  for (let coRoots = 1; coRoots <= nodes; coRoots *= 2)
    best = Math.min(best, copyAndPost * (1 + lg(coRoots)) + (ackProcessing * nodes) / coRoots);
  return best;
}

/** The time that a rank takes to register and transmit its blocks, in this many buffers. */
function surTransferTime(machine: Machine, nodes: number, bytes: number, buffers: number): number {
  const { registration, costs } = machine;
  const block = { ...wholeMessage(machine, bytes), isFirst: false };
  const perBlock = timeOf(registration, block) + bytes * (costs.wire?.perByte ?? 0);
  return buffers * (registration?.perMessage ?? 0) + (nodes - 1) * perBlock;
}

function surRendezvousTime(machine: Machine, nodes: number, bytes: number): number | string {
  if (machine.rendezvous === undefined) return "it needs a machine that gives rendezvous";
  return (nodes - 1) * machine.rendezvous + surTransferTime(machine, nodes, bytes, nodes - 1);
}

function mamidalaScatterTime(machine: Machine, nodes: number, bytes: number): number | string {
  const startUp = termsOf(machine, 0).gap;
  const transmission = bytes * (machine.costs.wire?.perByte ?? 0);
  if (startUp <= transmission) return startUp + (nodes - 1) * transmission;
  const time = (nodes - 1) * startUp + transmission + machine.scatterConstant;
  return time > 0 ? time : "its constant makes it negative";
}

export const CLOSED_FORMS: readonly ClosedForm[] = [
  // Buntinas, dissertation, 2003, equations 3.1 and 3.2.
  barrier("model-buntinas-host", ({ oneWay }, n) => lg(n) * oneWay),
  barrier("model-buntinas-nic", ({ send, hop, receive }, n) => send + lg(n) * hop + receive),
  // Yu, dissertation, 2006, chapter 6. The first round stands for his Tinit + Tadj.
  barrier(
    "model-yu",
    ({ send, hop, receive, of }, n) =>
      send + hop + receive + (Math.ceil(lg(n)) - 1) * (hop + of("nicTrigger")),
  ),
  // Buntinas, dissertation, 2003, chapter 2.
  packetBcast("model-buntinas-multisend", ({ oneWay, gap }, n) => oneWay + (n - 2) * gap),
  packetBcast("model-buntinas-unicasts", ({ oneWay, send }, n) => oneWay + (n - 2) * send),
  packetBcast("model-postal", postalTime),
  // Liu, Mamidala and Panda's analysis of their multicast broadcast.
  packetBcast("model-liu-binomial", ({ oneWay }, n) => lg(n) * oneWay),
  packetBcast("model-liu-multicast", liuMulticastTime),
  packetBcast("model-liu-root", liuRootTime),
  // Mamidala et al., multicore collectives, equations 2 to 4.
  { collective: Collective.scatter, name: "model-mamidala", evaluate: mamidalaScatterTime },
  // Mamidala, Vishnu and Panda, allgather, equation 1.
  linear(Collective.allgather, "model-mamidala", (s, block, n) => s * lg(n) + (n - 1) * block),
  // Sur, Jin and Panda, 2004, equations 1 to 4.
  linear(
    Collective.alltoall,
    "model-sur-hypercube",
    (s, block, n) => (s + (block * n) / 2) * lg(n),
  ),
  linear(Collective.alltoall, "model-sur-ring", (s, block, n) => (n - 1) * (s + block)),
  { collective: Collective.alltoall, name: "model-sur-rendezvous", evaluate: surRendezvousTime },
  {
    collective: Collective.alltoall,
    name: "model-sur-direct-eager",
    evaluate: (machine, nodes, bytes) => surTransferTime(machine, nodes, bytes, 1),
  },
];
