/** The block sizes that array-heap.ts cuts from slabs, which are those of firmware/arena.ts. */
import { CACHE_LINE, KIB, MAX_SLAB_BLOCK_BYTES } from "./layout.js";

/** A longer block is a run of pages of its own. */
export const MAX_POOLED = MAX_SLAB_BLOCK_BYTES;
export const SIZE_CLASSES = 10;
export const MIN_SLAB = 16 * KIB;

/** Size class k holds blocks of `CACHE_LINE << k` bytes. */
export function sizeClassOf(bytes: number): number {
  return bytes <= CACHE_LINE ? 0 : 26 - Math.clz32(bytes - 1);
}
