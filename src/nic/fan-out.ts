/**
 * The body of a NicKind.FanOut record, which gives the agent one copy of an inner record to deliver
 * to several endpoints. The sender writes all of it.
 *
 *   | stream | count | a uint16 for each destination ... | the record, on an 8-byte boundary |
 */
import { alignUp } from "../memory/layout.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { BODY } from "./record.js";

/** A value of `stream` that makes the agent send each destination its own packet, reliably. */
export const MULTISEND = -2;

/** The offset of the list of destinations from the start of the record. */
const LIST_BYTE = 4 * (BODY + 2);

export function fanOutHeaderBytes(destinations: number): number {
  return alignUp(LIST_BYTE + 2 * destinations, 8);
}

export interface FanOut {
  /** Either MULTISEND, or the stream to pass to `Network.multicast`. */
  stream: number;
  destinations: readonly number[];
}

/** Writes the stream and the destinations, and returns the address for the inner record. */
export function writeFanOut(
  memory: NodeMemory,
  record: number,
  { stream, destinations }: FanOut,
): number {
  memory.i32[(record >>> 2) + BODY] = stream;
  memory.i32[(record >>> 2) + BODY + 1] = destinations.length;
  new Uint16Array(memory.buffer, record + LIST_BYTE, destinations.length).set(destinations);
  return record + fanOutHeaderBytes(destinations.length);
}

export function readFanOut(memory: NodeMemory, record: number): FanOut & { inner: number } {
  const count = memory.i32[(record >>> 2) + BODY + 1];
  return {
    stream: memory.i32[(record >>> 2) + BODY],
    destinations: [...new Uint16Array(memory.buffer, record + LIST_BYTE, count)],
    inner: record + fanOutHeaderBytes(count),
  };
}
