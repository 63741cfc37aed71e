/** What is to go wrong on the fabric. */

export const RANDOM_FAULTS = ["drop", "duplicate", "reorder", "corrupt"] as const;
export const LANES = ["reliable", "datagram", "multicast", "rdma", "control"] as const;
export const SCRIPTED_FAULTS = ["drop", "corrupt", "duplicate", "hold"] as const;

export type RandomFault = (typeof RANDOM_FAULTS)[number];
export type FaultLane = (typeof LANES)[number];

/**
 * A fault that a test aims at particular packets. Each node counts the matching packets that it
 * sends on each rail, repeats included, and a multicast is one packet for each receiver.
 */
export interface FaultRule {
  from?: number;
  /** For RDMA in either direction, the node whose region it is. */
  to?: number;
  /** From 0. Left out, it is every rail. */
  rail?: number;
  /** Left out, it is any lane but "control". */
  lane?: FaultLane;
  /** The first match to suffer, from 1. */
  nth?: number;
  /** How many suffer, 1 by default. */
  count?: number;
  action: (typeof SCRIPTED_FAULTS)[number];
  /** A held packet goes once word 0 of this shared array is not 0. */
  release?: Int32Array;
}

/** Each fault's probability, for each packet and each transfer. */
export interface FaultPlan extends Record<RandomFault, number> {
  seed: number;
  script: readonly FaultRule[];
  /** Word 0 of this shared array is the agents' time in milliseconds, for a test to advance. */
  clock?: Int32Array;
}
