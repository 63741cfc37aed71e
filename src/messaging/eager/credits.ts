/** The limits of the flow control for eager messages, which firmware/credits.ts carries out. */
import { CACHE_LINE, MIB } from "../../memory/layout.js";

/** How many bytes of one sender's eager messages may wait at one receiver, headers included. */
export function backlogBytes(ranks: number): number {
  return Math.min(16 * MIB, Math.floor((1024 * MIB) / ranks));
}

/** Returns the credit that a record costs, which is its length rounded up to whole cache lines. */
export function costOf(recordBytes: number): number {
  return (recordBytes + CACHE_LINE - 1) & -CACHE_LINE;
}
