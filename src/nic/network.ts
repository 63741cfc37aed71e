import type { Fabric, RecordHandler } from "../fabric/fabric.js";
import type { Transfer } from "../fabric/rdma.js";
import { lengthOf } from "./record.js";

/**
 * A *stream* is a sequence of unacknowledged records from one node, whose receivers ask for any
 * that they miss. This value names the stream of one node's datagrams to another. The stream of a
 * multicast is named by a communicator's context.
 */
export const DATAGRAMS = -1;
/**
 * A value of `stream` for a multicast that the network does not recover. Each copy may be lost,
 * duplicated or late, but is never delivered damaged.
 */
export const UNRECOVERED = -3;

/**
 * What an agent's port uses to exchange records with other agents: a fabric, with the NIC's
 * delivery guarantees on top. Records are passed by their address in node memory.
 */
export interface Network {
  /** Whether packets can be lost. A protocol that does its own recovery then needs timers. */
  readonly isLossy: boolean;
  /** Whether a multicast leaves this node as one packet, and not as one for each receiver. */
  readonly hasMulticast: boolean;
  /**
   * Delivers a record exactly once and in order. `origin` is the endpoint on whose behalf it is
   * sent, which may determine the rail.
   */
  send(node: number, record: number, origin?: number): void;
  /**
   * Sends a record that is not acknowledged. It arrives at most once and in any order, and it is
   * sure to arrive only while the receiver has declared with `expect` that it is waiting.
   */
  sendDatagram(node: number, record: number): void;
  /**
   * Sends a record to several nodes, with the guarantees of a datagram. Every multicast on one
   * stream must name the same nodes. Neither statement holds for the stream UNRECOVERED.
   */
  multicast(nodes: readonly number[], record: number, stream: number): void;
  /** Adds `change` to the number of local waiters for a record on one of `node`'s streams. */
  expect(node: number, stream: number, change: 1 | -1): void;
  /** Starts a transfer. `done` is called when the bytes have been written, possibly at once. */
  rdma(transfer: Transfer, done: () => void, origin?: number): void;
  /** Passes the records that have arrived to `handler`, and returns whether it found work. */
  poll(handler: RecordHandler): boolean;
}

/**
 * Wraps a fabric that loses nothing, and so needs no sequence numbers, checksums, copies or timers.
 */
export function losslessNetwork(fabric: Fabric, words: Int32Array): Network {
  const send = (node: number, record: number): void =>
    fabric.send(node, record, lengthOf(words, record));
  return {
    isLossy: false,
    hasMulticast: fabric.hasMulticast,
    send,
    sendDatagram: send,
    multicast: (nodes, record) => fabric.multicast(nodes, record, lengthOf(words, record)),
    expect: () => undefined,
    rdma: (transfer, done) => fabric.rdma(transfer, done),
    poll: (handler) => fabric.poll(handler),
  };
}
