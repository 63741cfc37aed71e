/**
 * The memory of an array that several of a node's ranks share. It is a run of pages to itself, and
 * not part of one thread's `ArrayHeap`, so that whichever rank releases it last can free it.
 *
 *   | holders | is kept | unused, up to LARGE_BLOCK_SKEW | the array |
 *
 * The allocating rank writes both words before it tells any other the page. After that they change
 * only atomically.
 */
import { zero } from "./array-heap.js";
import type { NodeMemory } from "./node-memory.js";
import {
  LARGE_BLOCK_SKEW,
  NO_PAGE,
  PAGE_BYTES,
  pageAddress,
  PageHeap,
  RESERVED_PAGES,
} from "./page-heap.js";

enum Word {
  /** How many ranks have yet to release the block. */
  Holders,
  /** 1 once the block has been marked to outlast the job. */
  IsKept,
}

function pagesFor(bytes: number): number {
  return Math.ceil((LARGE_BLOCK_SKEW + bytes) / PAGE_BYTES);
}

/** One rank's hold on a shared block. */
export class SharedBlock {
  /** The address of the array. */
  readonly address: number;
  private readonly header: number;

  constructor(
    private readonly words: Int32Array,
    private readonly page: number,
    private readonly bytes: number,
  ) {
    this.address = pageAddress(page) + LARGE_BLOCK_SKEW;
    this.header = pageAddress(page) >>> 2;
  }

  /** Takes zeroed pages for `holders` ranks, and returns the first, or `NO_PAGE` for no room. */
  static allocate(memory: NodeMemory, bytes: number, holders: number): number {
    const heap = new PageHeap(memory.i32);
    const page = heap.take(pagesFor(bytes), RESERVED_PAGES, RESERVED_PAGES);
    if (page === NO_PAGE) return NO_PAGE;
    zero(memory, pageAddress(page), heap.dirtyPages * PAGE_BYTES);
    memory.i32[(pageAddress(page) >>> 2) + Word.Holders] = holders;
    return page;
  }

  /** Makes the block outlast the job, unless another rank has done so. */
  keep(): void {
    if (Atomics.exchange(this.words, this.header + Word.IsKept, 1) === 0)
      new PageHeap(this.words).keep(this.page, pagesFor(this.bytes));
  }

  /** Gives up this rank's hold, and frees the block if that was the last. */
  release(): void {
    if (Atomics.sub(this.words, this.header + Word.Holders, 1) === 1)
      new PageHeap(this.words).free(this.page, pagesFor(this.bytes));
  }
}
