/** Reads and writes length tables and segments, which firmware/abi/length-table.ts lays out. */
import { SegmentWord } from "../../firmware/abi/length-table.js";
import { alignUp, type Extent } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";

export interface Segment extends Extent {
  /** The bytes of the block that later fragments will carry, or `UNKNOWN`. */
  readonly remaining: number;
}

/** The `remaining` of a reduction's result while its operands are still arriving. */
export const UNKNOWN = Infinity;

export function tableBytes(blocks: number): number {
  return alignUp(4 * blocks, 8) + 8 * blocks;
}

/** Returns the index in `memory.u32` of the length of a table's first segment. */
export function bytesIndex(table: number): number {
  return table >>> 2;
}

/** Returns the index in `memory.f64` of the bytes that remain of the table's first block. */
export function remainingIndex(table: number, blocks: number): number {
  return (table >>> 3) + ((blocks + 1) >> 1);
}

export function readSegment({ u32, f64 }: NodeMemory, segment: number): Segment {
  const at = segment >>> 2;
  return {
    address: u32[at + SegmentWord.Address],
    bytes: u32[at + SegmentWord.Bytes],
    remaining: f64[(at + SegmentWord.Remaining) >> 1],
  };
}

export function writeSegment({ u32, f64 }: NodeMemory, segment: number, value: Segment): void {
  const at = segment >>> 2;
  u32[at + SegmentWord.Address] = value.address;
  u32[at + SegmentWord.Bytes] = value.bytes;
  f64[(at + SegmentWord.Remaining) >> 1] = value.remaining;
}
