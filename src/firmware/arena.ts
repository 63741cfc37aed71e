/**
 * A thread's allocator for the runtime's records and buffers in node memory. Every block starts on
 * a cache line, and any thread of the node may free it.
 *
 * A block of up to 32 KiB comes from a slab of its size class. One thread owns the slab, so
 * allocating from it takes no lock. Another thread frees such a block by pushing it on the owner's
 * stack of returned blocks, with a compare-and-swap. The owner only ever takes that stack whole,
 * which rules out the ABA problem. Slabs and larger blocks are runs of pages, which take a lock and
 * come from memory/arena.ts.
 *
 *   page table entry   > 0: the first page of a large block, and its length in pages
 *                      < 0: a page of a slab, as ~(owner << 4 | size class)
 *   control block      the head of each size class's free list, and of its stack of returned blocks
 *   free block         | next free block | ...
 *
 * The thread that takes pages writes their entries, before it passes the block to another thread.
 */
import {
  CACHE_LINE,
  FREE_BLOCKS,
  HEAP_START,
  KIB,
  MAX_SLAB_BLOCK_BYTES,
  PAGE_BYTES,
  PAGE_TABLE,
  RETURNED_BLOCKS,
} from "./abi/memory-map.js";
import { Upcall } from "./abi/upcalls.js";
import { upcall } from "./host.js";
import { controlBlock, controlBlockOf, threadIndex } from "./thread.js";
import { Words, wordsAt, zeroBlock } from "./words.js";

const MIN_SLAB_BYTES = 16 * KIB;

/** Allocates a block that the runtime cannot do without. An upcall throws if there is no room. */
export function allocate(bytes: i32): usize {
  return take(bytes, false);
}

/** Allocates an optional block. It returns 0 rather than use the pages reserved for the runtime. */
export function tryAllocate(bytes: i32): usize {
  return take(bytes, true);
}

export function allocateWords(count: i32): Words {
  const block = allocate(4 * count);
  zeroBlock(block, 4 * count);
  return wordsAt(block);
}

/** Allocates an instance of an unmanaged class, with every field zero. */
export function create<T>(): T {
  return changetype<T>(allocateWords((i32(offsetof<T>()) + 3) >> 2));
}

export function destroy<T>(instance: T): void {
  free(changetype<usize>(instance));
}

/** Frees a block of any of the node's threads. Freeing address 0 does nothing. */
export function free(block: usize): void {
  if (block === 0) return;
  const entry = wordsAt(PAGE_TABLE)[i32((block - HEAP_START) / PAGE_BYTES)];
  if (entry > 0) {
    upcall(Upcall.FreePages, i32(block));
    return;
  }
  const owner = ~entry >> 4;
  const sizeClass = ~entry & 15;
  if (owner === threadIndex) {
    const firstFree = controlBlock + FREE_BLOCKS + 4 * sizeClass;
    store<usize>(block, load<usize>(firstFree));
    store<usize>(firstFree, block);
    return;
  }
  const stack = controlBlockOf(owner) + RETURNED_BLOCKS + 4 * sizeClass;
  let top: usize;
  do {
    top = atomic.load<usize>(stack);
    store<usize>(block, top);
  } while (atomic.cmpxchg<usize>(stack, top, block) !== top);
}

function take(bytes: i32, isOptional: bool): usize {
  if (bytes > MAX_SLAB_BLOCK_BYTES) return upcall(Upcall.AllocatePages, bytes, i32(isOptional));
  // Size class k holds blocks of `CACHE_LINE << k` bytes.
  const sizeClass = bytes <= CACHE_LINE ? 0 : 26 - clz(bytes - 1);
  const firstFree = controlBlock + FREE_BLOCKS + 4 * sizeClass;
  let block = load<usize>(firstFree);
  if (block === 0) block = atomic.xchg<usize>(controlBlock + RETURNED_BLOCKS + 4 * sizeClass, 0);
  if (block === 0) block = carveSlab(sizeClass, isOptional);
  if (block !== 0) store<usize>(firstFree, load<usize>(block));
  return block;
}

/** Cuts a new slab into linked free blocks, and returns the first, or 0 if there is no room. */
function carveSlab(sizeClass: i32, isOptional: bool): usize {
  const blockBytes = CACHE_LINE << sizeClass;
  const slabBytes = max(MIN_SLAB_BYTES, blockBytes);
  const entry = ~((threadIndex << 4) | sizeClass);
  const slab: usize = upcall(Upcall.AllocateSlab, slabBytes, entry, i32(isOptional));
  if (slab === 0) return 0;
  const last = slab + slabBytes - blockBytes;
  for (let block = slab; block < last; block += blockBytes) store<usize>(block, block + blockBytes);
  store<usize>(last, 0);
  return slab;
}
