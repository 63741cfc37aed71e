import { KIB } from "../memory/layout.js";
import type { Transfer } from "./rdma.js";

/**
 * The maximum transmission unit: the longest packet, in bytes. It has room for an eager message,
 * its headers, and a list of every rank.
 */
export const MTU = 19 * KIB;

export interface RecordHandler {
  /** The record is valid only during the call. */
  handle(record: number): void;
}

/**
 * Carries packets and RDMA between one agent and the others, and is the only way that bytes cross
 * nodes. The NIC builds its `Network` on it. Every address is in the caller's own node memory, and
 * no call blocks.
 *
 * A packet's first word is not carried: on arrival it holds the packet's length in bytes. Unless
 * faults are injected, nothing is lost, and packets between two nodes arrive in order.
 *
 * A job with several rails opens a fabric for each rail, and expects no order between them.
 */
export interface Fabric {
  /** Whether a multicast is injected once. If not, the sender sends a copy to each node. */
  readonly hasMulticast: boolean;
  send(node: number, packet: number, bytes: number): void;
  /** Sends a packet to several nodes, in order with the other packets to each of them. */
  multicast(nodes: readonly number[], packet: number, bytes: number): void;
  /** Passes packets that have arrived to `handler`, and returns whether it found any work. */
  poll(handler: RecordHandler): boolean;
  /**
   * Starts a transfer, and calls `done` when it ends, which may be before this returns. A transfer
   * is delivered whole or not at all.
   */
  rdma(transfer: Transfer, done: (isDelivered: boolean) => void): void;
}

function unreachable(): never {
  throw new Error("a lone node has no other node to reach");
}

/** The fabric of a job that has only one node. */
export const NO_FABRIC: Fabric = {
  hasMulticast: false,
  poll: () => false,
  send: unreachable,
  multicast: unreachable,
  rdma: unreachable,
};
