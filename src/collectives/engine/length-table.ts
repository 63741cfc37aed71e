/**
 * A length table describes variable-count blocks that lie end to end in node memory. A long block
 * goes in several fragments, and the bytes of it that one fragment carries are a *segment*.
 *
 *   | uint32 per block: bytes in this fragment | float64 per block: bytes in later fragments |
 *
 * The second half starts on a multiple of 8. A message omits that half if all its blocks end in it.
 * A table is written by the thread that allocates it, before that thread sends the descriptor,
 * completion or message that refers to it.
 */
import { alignUp, type Extent } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";

export interface Segment extends Extent {
  /** The bytes of the block that later fragments will carry, or `UNKNOWN`. */
  readonly remaining: number;
}

/** The `remaining` of a reduction's result while its operands are still arriving. */
export const UNKNOWN = Infinity;

export const EMPTY: Segment = { address: 0, bytes: 0, remaining: 0 };

/** Returns the size of a table, with or without its second half. */
export function tableBytes(blocks: number, hasRemaining = true): number {
  return hasRemaining ? alignUp(4 * blocks, 8) + 8 * blocks : 4 * blocks;
}

/** Returns the index in `memory.u32` of the length of a block's segment. */
export function bytesIndex(table: number, block: number): number {
  return (table >>> 2) + block;
}

/** Returns the index in `memory.f64` of the bytes that remain of a block after its segment. */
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
