/**
 * Reads and writes the head of a record, which firmware/abi/record.ts lays out. A record is passed
 * around as its byte address in node memory, and `words` is a view of that memory.
 */
import type { Traffic } from "../fabric/traffic.js";
import { RecordShift, RecordWord } from "../firmware/abi/record.js";
import { type Kind, KIND_BITS } from "./kinds.js";

const KIND_MASK = (1 << KIND_BITS) - 1;

/** The index of the first word of a record's body. */
export const BODY: number = RecordWord.Body;

export function writeHead(
  words: Int32Array,
  record: number,
  kind: Kind,
  bytes: number,
  source: number,
  destination: number,
): void {
  words[(record >>> 2) + RecordWord.Format] = (bytes << RecordShift.Bytes) | kind;
  writeEndpoints(words, record, source, destination);
}

export function writeEndpoints(
  words: Int32Array,
  record: number,
  source: number,
  destination: number,
): void {
  words[(record >>> 2) + RecordWord.Endpoints] = (destination << RecordShift.Destination) | source;
}

/** Replaces a record's endpoints by a queue pair's number. `destinationOf` is then negative. */
export function addressToQueuePair(words: Int32Array, record: number, number: number): void {
  words[(record >>> 2) + RecordWord.Endpoints] = ~number;
}

export function queuePairOf(words: Int32Array, record: number): number {
  return ~words[(record >>> 2) + RecordWord.Endpoints];
}

export function readdress(words: Int32Array, record: number, destination: number): void {
  writeEndpoints(words, record, sourceOf(words, record), destination);
}

export function kindOf(words: Int32Array, record: number): Kind {
  return (words[(record >>> 2) + RecordWord.Format] & KIND_MASK) as Kind;
}

/** Sets a record's traffic class. A record that is never marked is collective traffic. */
export function markTraffic(words: Int32Array, record: number, traffic: Traffic): void {
  words[(record >>> 2) + RecordWord.Format] |= traffic << RecordShift.Traffic;
}

export function trafficOf(words: Int32Array, record: number): Traffic {
  return (words[(record >>> 2) + RecordWord.Format] >> RecordShift.Traffic) & 3;
}

export function lengthOf(words: Int32Array, record: number): number {
  return words[(record >>> 2) + RecordWord.Format] >> RecordShift.Bytes;
}

export function sourceOf(words: Int32Array, record: number): number {
  return words[(record >>> 2) + RecordWord.Endpoints] & 0xffff;
}

export function destinationOf(words: Int32Array, record: number): number {
  return words[(record >>> 2) + RecordWord.Endpoints] >> RecordShift.Destination;
}
