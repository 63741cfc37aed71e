/**
 * A thread's allocator for the runtime's buffers in node memory. Every block starts on a cache
 * line, and any thread of the node may free it.
 *
 * A block of up to 32 KiB comes from a slab of its size class. One thread owns the slab, so
 * allocating from it takes no lock. Another thread frees such a block by pushing it on the owner's
 * stack of returned blocks, with a compare-and-swap. The owner only ever takes that stack whole,
 * which rules out the ABA problem. A larger block is a run of pages from page-heap.ts.
 *
 *   page table entry   > 0: the first page of a large block, and its length in pages
 *                      < 0: a page of a slab, as ~(owner << 4 | size class)
 *   free block         | next free block | ...
 *
 * The thread that takes pages writes their entries, before it passes the block to another thread.
 */
import { MpiError } from "../errors.js";
import { CACHE_LINE, formatBytes, RETURNED_BLOCKS, controlBlockAddress } from "./layout.js";
import type { NodeMemory } from "./node-memory.js";
import {
  entryOf,
  LARGE_BLOCK_SKEW,
  NO_PAGE,
  PAGE_BYTES,
  pageAddress,
  PageHeap,
  pageOf,
  RESERVED_PAGES,
} from "./page-heap.js";
import { MAX_POOLED, MIN_SLAB, SIZE_CLASSES, sizeClassOf } from "./size-classes.js";

/** The index of the word that heads a thread's stack of returned blocks of one size class. */
function returnedWord(threadIndex: number, sizeClass: number): number {
  return ((controlBlockAddress(threadIndex) + RETURNED_BLOCKS) >> 2) + sizeClass;
}

export class Arena {
  private readonly heap: PageHeap;
  /** The head of this thread's private free list for each size class, or 0 if the list is empty. */
  private readonly firstFree = new Uint32Array(SIZE_CLASSES);

  constructor(private readonly memory: NodeMemory) {
    this.heap = new PageHeap(memory.i32);
  }

  /** The most bytes that `tryAllocate` could give, if free memory were all in one piece. */
  get available(): number {
    return this.heap.availableBytes;
  }

  /**
   * Allocates a buffer that the runtime cannot do without. It may use the pages that are reserved
   * for the runtime, and throws if even those have no room.
   */
  allocate(bytes: number): number {
    const address = this.take(bytes, 0);
    if (address !== 0) return address;
    throw new MpiError(
      "ERR_MPI_NO_MEMORY",
      `node memory has no room for a buffer of ${formatBytes(bytes)}: ` +
        `${formatBytes(this.heap.freePages * PAGE_BYTES)} are free. ` +
        "Keep less data in flight, or release mpi.alloc arrays",
    );
  }

  /** Allocates an optional buffer. It returns 0 rather than use the reserved pages. */
  tryAllocate(bytes: number): number {
    return this.take(bytes, RESERVED_PAGES);
  }

  /** Frees a block of any of the node's arenas. Freeing address 0 does nothing. */
  free(address: number): void {
    if (address === 0) return;
    const { i32, u32, threadIndex } = this.memory;
    const page = pageOf(address);
    const entry = i32[entryOf(page)];
    if (entry > 0) return this.heap.free(page, entry);

    const owner = ~entry >> 4;
    const sizeClass = ~entry & 15;
    if (owner === threadIndex) {
      u32[address >>> 2] = this.firstFree[sizeClass];
      this.firstFree[sizeClass] = address;
      return;
    }
    const stack = returnedWord(owner, sizeClass);
    let top: number;
    do {
      top = u32[address >>> 2] = Atomics.load(u32, stack);
    } while (Atomics.compareExchange(u32, stack, top, address) !== top);
  }

  /** Returns 0 if there is no room, or if taking pages would leave fewer than `keepFree`. */
  private take(bytes: number, keepFree: number): number {
    const { i32, u32, threadIndex } = this.memory;
    if (bytes > MAX_POOLED) {
      const pages = Math.ceil((LARGE_BLOCK_SKEW + bytes) / PAGE_BYTES);
      const page = this.heap.take(pages, keepFree);
      if (page === NO_PAGE) return 0;
      i32[entryOf(page)] = pages;
      return pageAddress(page) + LARGE_BLOCK_SKEW;
    }
    const sizeClass = sizeClassOf(bytes);
    const address =
      this.firstFree[sizeClass] ||
      Atomics.exchange(u32, returnedWord(threadIndex, sizeClass), 0) ||
      this.carveSlab(sizeClass, keepFree);
    if (address !== 0) this.firstFree[sizeClass] = u32[address >>> 2];
    return address;
  }

  /** Cuts a new slab into linked free blocks, and returns the first, or 0 if there is no room. */
  private carveSlab(sizeClass: number, keepFree: number): number {
    const { i32, u32, threadIndex } = this.memory;
    const blockBytes = CACHE_LINE << sizeClass;
    const pages = Math.max(MIN_SLAB, blockBytes) / PAGE_BYTES;
    const page = this.heap.take(pages, keepFree);
    if (page === NO_PAGE) return 0;
    i32.fill(~((threadIndex << 4) | sizeClass), entryOf(page), entryOf(page + pages));
    const start = pageAddress(page);
    const last = pageAddress(page + pages) - blockBytes;
    for (let block = start; block < last; block += blockBytes)
      u32[block >>> 2] = block + blockBytes;
    u32[last >>> 2] = 0;
    return start;
  }
}
