import { KIB } from "../memory/layout.js";
import type { RecordHandler } from "../memory/mailbox.js";
import type { Transfer } from "./rdma.js";

/** The longest packet: an eager message, its headers, and a list of every rank. */
export const MTU = 19 * KIB;

/**
 * What joins one agent to the others, and the only way that bytes cross nodes. Every address is in
 * the caller's own node memory. No call blocks.
 *
 * A packet's first word is not carried: on arrival it holds the packet's length. Unless faults are
 * injected, nothing is lost, and packets between two nodes arrive in order.
 *
 * A job with several rails opens a fabric for each, and expects no order between them.
 */
export interface Fabric {
  send(node: number, packet: number, bytes: number): void;
  /** One injection, which the switch replicates. */
  multicast(nodes: readonly number[], packet: number, bytes: number): void;
  /** Hands over packets that have arrived, and says whether there were any. */
  poll(handler: RecordHandler): boolean;
  /** Calls `done`, perhaps before it returns. A transfer lands whole or not at all. */
  rdma(transfer: Transfer, done: (isDelivered: boolean) => void): void;
}

function unreachable(): never {
  throw new Error("a lone node has no other node to reach");
}

/** For a job of one node. */
export const NO_FABRIC: Fabric = {
  poll: () => false,
  send: unreachable,
  multicast: unreachable,
  rdma: unreachable,
};
