/** The block sizes that arena.ts and array-heap.ts cut from slabs. */
import { CACHE_LINE, KIB } from "./layout.js";

/** A longer block is a run of pages of its own. */
export const MAX_POOLED = 32 * KIB;
export const SIZE_CLASSES = 10;
export const MIN_SLAB = 16 * KIB;

/** Size class k holds blocks of `CACHE_LINE << k` bytes. */
export function sizeClassOf(bytes: number): number {
  return bytes <= CACHE_LINE ? 0 : 26 - Math.clz32(bytes - 1);
}
