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
import { type Kind, KIND_BITS } from "./kinds.js";

const KIND_MASK = (1 << KIND_BITS) - 1;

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
  return (words[(record >>> 2) + 1] & KIND_MASK) as Kind;
}

/** A record counts as collective traffic until it is marked. */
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
