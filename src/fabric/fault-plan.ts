/** The faults to inject on the fabric, as the job's `faults` option describes them. */

export const RANDOM_FAULTS = ["drop", "duplicate", "reorder", "corrupt"] as const;
/**
 * The kinds of traffic that a rule's `lane` can select: records on a reliable connection,
 * datagrams, multicasts, RDMA transfers, and the recovery protocols' own packets, such as ACKs.
 */
export const TRAFFIC_CLASSES = ["reliable", "datagram", "multicast", "rdma", "control"] as const;
export const SCRIPTED_FAULTS = ["drop", "corrupt", "duplicate", "hold"] as const;

export type RandomFault = (typeof RANDOM_FAULTS)[number];
export type TrafficClass = (typeof TRAFFIC_CLASSES)[number];

/**
 * A fault that a test aims at particular packets. Each node counts the matching packets that it
 * sends on each rail, including retransmissions. A multicast counts once for each receiver.
 */
export interface FaultRule {
  /** The sending node. By default the rule applies to every node. */
  from?: number;
  /** The receiving node, or any by default. For an RDMA read or write, it is the region's node. */
  to?: number;
  /** The rail, counted from 0. By default the rule applies to every rail. */
  rail?: number;
  /** The kind of traffic. By default the rule applies to every kind except "control". */
  lane?: TrafficClass;
  /** The first matching packet that gets the fault, counted from 1, which is the default. */
  nth?: number;
  /** How many consecutive matching packets get the fault. The default is 1. */
  count?: number;
  action: (typeof SCRIPTED_FAULTS)[number];
  /** A held packet is sent once word 0 of this shared array is not 0. */
  release?: Int32Array;
}

/** The probability of each random fault for each packet or transfer, and a test's rules. */
export interface FaultPlan extends Record<RandomFault, number> {
  seed: number;
  script: readonly FaultRule[];
  /** Replaces the agents' clock: word 0 is the time in milliseconds, which a test advances. */
  clock?: Int32Array;
}
