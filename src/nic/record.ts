/**
 * What every entry of a queue pair, and every packet, begins with.
 *
 *   word 0    the queue's own
 *   word 1    | bytes: 24 bits | traffic: 2 bits | kind: 6 bits |
 *   word 2    | destination endpoint: 16 bits | source endpoint: 16 bits |
 *             or, between the agents of a connection, the complement of a queue pair's number
 *   word 3... up to the kind
 *
 * The source writes it all, and its queue publishes it.
 */
import type { Traffic } from "../fabric/traffic.js";

export enum Kind {
  /** Fires an event at the destination: an acknowledgement, or the end of a transfer. */
  Signal,
  /** Repays a sender's credit. */
  Credit,
  /** A rank asks its agent to read or write another node's memory. */
  Rdma,
  /** One record for several endpoints. */
  FanOut,
  /** A rank tells its agent that it has begun, or ceased, to wait for a multicast. */
  Expect,
  /** These belong to rails/ and connections/, which lay them out. */
  Numbered,
  Connect,
  Handshake,
  Bootstrap,
  Attach,
  /** A message with its payload. */
  Eager,
  /** A message whose payload is still at the sender. */
  Offer,
  /** The receiver of an offer names a place for part of the payload. */
  Grant,
  /** Like Signal, where a paper has a FIN message. */
  Finish,
  /** A copy of an offer for the agent, which may match it, and then says that it has been delivered. */
  Alert,
  Delivered,
  /** These belong to the transfers and protocols of messaging/, whose files lay them out. */
  Fetch,
  Clear,
  Await,
  Data,
  DataAck,
  Tuple,
  TupleAck,
  /** A rank tells its agent of a new communicator, or of the end of one. */
  Join,
  Leave,
  /** A rank hands a collective to its agent, which answers with a completion. */
  Descriptor,
  Completion,
  /** These belong to the two multicast broadcasts, whose folders lay them out. */
  Window,
  WindowAck,
  Channel,
  ChannelAck,
  /** One-sided access: see one-sided/access.ts. */
  Access,
  Fetched,
  Refusal,
  /** An upload, or a packet for an uploaded module: see modules/wire.ts. */
  Module,
  /** Between a rank and the server of a striped file: see io/striped/wire.ts. */
  File,
}

/** The first word that is up to the kind. */
export const BODY = 3;

export function writeHead(
  words: Int32Array,
  record: number,
  kind: Kind,
  bytes: number,
  source: number,
  destination: number,
): void {
  words[(record >>> 2) + 1] = (bytes << 8) | kind;
  writeEndpoints(words, record, source, destination);
}

export function writeEndpoints(
  words: Int32Array,
  record: number,
  source: number,
  destination: number,
): void {
  words[(record >>> 2) + 2] = (destination << 16) | source;
}

/** Its destination then reads as negative. */
export function addressToQueuePair(words: Int32Array, record: number, number: number): void {
  words[(record >>> 2) + 2] = ~number;
}

export function queuePairOf(words: Int32Array, record: number): number {
  return ~words[(record >>> 2) + 2];
}

export function readdress(words: Int32Array, record: number, destination: number): void {
  words[(record >>> 2) + 2] = (destination << 16) | sourceOf(words, record);
}

export function kindOf(words: Int32Array, record: number): Kind {
  return words[(record >>> 2) + 1] & 0x3f;
}

/** A record counts as collective traffic until it is marked. */
export function markTraffic(words: Int32Array, record: number, traffic: Traffic): void {
  words[(record >>> 2) + 1] |= traffic << 6;
}

export function trafficOf(words: Int32Array, record: number): Traffic {
  return (words[(record >>> 2) + 1] >> 6) & 3;
}

export function lengthOf(words: Int32Array, record: number): number {
  return words[(record >>> 2) + 1] >> 8;
}

export function sourceOf(words: Int32Array, record: number): number {
  return words[(record >>> 2) + 2] & 0xffff;
}

export function destinationOf(words: Int32Array, record: number): number {
  return words[(record >>> 2) + 2] >> 16;
}

export function isAcknowledgement(kind: Kind): boolean {
  return (
    kind === Kind.Signal ||
    kind === Kind.Credit ||
    kind === Kind.DataAck ||
    kind === Kind.TupleAck ||
    kind === Kind.WindowAck ||
    kind === Kind.ChannelAck
  );
}
