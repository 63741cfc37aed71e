/**
 * The head with which every record begins, whether it is in a mailbox or is a packet between nodes.
 * A record is passed around as its byte address in node memory, and `words` is a view of that
 * memory.
 *
 *   word 0    reserved for the queue that holds the record
 *   word 1    | bytes: 24 bits | traffic: 2 bits | kind: 6 bits |
 *   word 2    | destination endpoint: 16 bits | source endpoint: 16 bits |
 *             or, between the agents of a connection, the complement of a queue pair's number
 *   word 3... the body, whose layout depends on the kind
 *
 * `bytes` includes the head. The sender writes words 1 onwards, and its queue then publishes the
 * record.
 */
import type { Traffic } from "../fabric/traffic.js";
import { type Kind, KIND_BITS } from "./kinds.js";

const KIND_MASK = (1 << KIND_BITS) - 1;

/** The index of the first word of a record's body. */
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

/** Replaces a record's endpoints by a queue pair's number. `destinationOf` is then negative. */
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
  return (words[(record >>> 2) + 1] & KIND_MASK) as Kind;
}

/** Sets a record's traffic class. A record that is never marked is collective traffic. */
export function markTraffic(words: Int32Array, record: number, traffic: Traffic): void {
  words[(record >>> 2) + 1] |= traffic << KIND_BITS;
}

export function trafficOf(words: Int32Array, record: number): Traffic {
  return (words[(record >>> 2) + 1] >> KIND_BITS) & 3;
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
