/** The statistics that `mpi.stats()` returns, and how they are read from the threads' counters. */
import { Counter, type Counters } from "./counters.js";
import type { RailStats } from "./rail-counters.js";

/** What one rank has done. */
export interface HostStats {
  /** How many times an operator was applied to two vectors, or to two pieces of them. */
  reductions: number;
  /** Bytes that this rank has moved. */
  bytesCopied: number;
  /**
   * Descriptors handed to an agent, such as those of collectives, RDMA, multisends, multicasts,
   * modules and striped files.
   */
  posted: number;
  /** How many other ranks this one is connected to, or is being connected to. */
  connections: number;
  /** RDMA writes that this rank has made, to its own node or another. */
  writes: number;
  /** Puts, gets, accumulates and atomics that this rank has carried out within its node. */
  accesses: number;
}

/** What one node's agent has done. */
export interface NicStats extends RailStats {
  /** How many times the agent applied an operator to two vectors, or to two pieces of them. */
  reductions: number;
  /** Bytes that the agent has moved. */
  bytesCopied: number;
  /** Packets sent to other nodes, not counting acknowledgements. */
  packets: number;
  /** Packets that were sent again. */
  retransmits: number;
  /** Reads and writes of other nodes' memory. */
  rdma: number;
  /** Acknowledgements and returns of credit sent to other nodes. */
  acks: number;
  /** Negative acknowledgements: requests for a packet to be sent again. */
  nacks: number;
  /**
   * Multicasts. Within a process each is also one packet. Over MPI, or over several rails that
   * lose nothing, it is a packet for each other node.
   */
  multicasts: number;
  /**
   * Large messages that the agent looked at because their receiver had receives pending, and
   * signals that it handled for `host-bypass`.
   */
  interrupts: number;
  /** Messages that the agent matched with a receive. */
  matches: number;
  /** Requests, replies, confirmations and refusals of connections, within the node or not. */
  handshakes: number;
  /** Rows of addresses passed along the bootstrap ring. */
  bootstraps: number;
  /** Puts, gets, accumulates and atomics, or pieces of them, carried out for other nodes. */
  accesses: number;
  /** Packets that an uploaded module has run on. */
  moduleRuns: number;
}

/** Running totals since the job began. The thread that does the work does the counting. */
export interface Stats {
  /** What this rank has done. */
  host: HostStats;
  /** What the agent of this rank's node has done, for all the node's ranks. */
  nic: NicStats;
  /** This rank's collective calls, keyed like "allreduce/nic-pairwise". */
  algorithms: Record<string, number>;
}

/** @internal */
export function hostStats(counters: Counters, connections: number): HostStats {
  return {
    reductions: counters.read(Counter.reductions),
    bytesCopied: counters.read(Counter.bytesCopied),
    posted: counters.read(Counter.posted),
    connections,
    writes: counters.read(Counter.writes),
    accesses: counters.read(Counter.accesses),
  };
}

/** @internal */
export function nicStats(counters: Counters): NicStats {
  return {
    reductions: counters.read(Counter.reductions),
    bytesCopied: counters.read(Counter.bytesCopied),
    packets: counters.read(Counter.packets),
    retransmits: counters.read(Counter.retransmits),
    rdma: counters.read(Counter.rdma),
    acks: counters.read(Counter.acks),
    nacks: counters.read(Counter.nacks),
    multicasts: counters.read(Counter.multicasts),
    interrupts: counters.read(Counter.interrupts),
    matches: counters.read(Counter.matches),
    handshakes: counters.read(Counter.handshakes),
    bootstraps: counters.read(Counter.bootstraps),
    accesses: counters.read(Counter.accesses),
    moduleRuns: counters.read(Counter.moduleRuns),
  };
}
