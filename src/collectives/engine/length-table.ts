/**
 * Describes ragged blocks that lie end to end, each of which may be one *segment* of a longer block.
 *
 *   | a uint32 for each: the bytes in this part | a float64 for each: the bytes remaining for later parts |
 *
 * The second half starts on a multiple of 8. A message whose blocks all end in it omits that half.
 */
import { alignUp, type Extent } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";

export interface Segment extends Extent {
  readonly remaining: number;
}

/** What is remaining of a reduction's result while its operands are still coming. */
export const UNKNOWN = Infinity;

export const EMPTY: Segment = { address: 0, bytes: 0, remaining: 0 };

export function tableBytes(blocks: number, hasRemaining = true): number {
  return hasRemaining ? alignUp(4 * blocks, 8) + 8 * blocks : 4 * blocks;
}

/** An index into `memory.u32`. */
export function bytesIndex(table: number, block: number): number {
  return (table >>> 2) + block;
}

/** An index into `memory.f64`. */
export function remainingIndex(table: number, blocks: number, block: number): number {
  return (table >>> 3) + ((blocks + 1) >> 1) + block;
}

/** Copies the segments end to end from `address` on, and describes them in `table`. */
export function joinSegments(
  memory: NodeMemory,
  segments: readonly Segment[],
  table: number,
  address: number,
  hasRemaining = true,
): void {
  segments.forEach((segment, i) => {
    memory.u32[bytesIndex(table, i)] = segment.bytes;
    if (hasRemaining) memory.f64[remainingIndex(table, segments.length, i)] = segment.remaining;
    memory.copy(address, segment.address, segment.bytes);
    address += segment.bytes;
  });
}
