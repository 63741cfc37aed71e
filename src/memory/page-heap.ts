/**
 * The allocator beneath arena.ts and array-heap.ts. It gives runs of consecutive 4 KiB pages, first
 * fit, to any thread of the node. One lock guards the free list and the counts.
 *
 *   control      | lock | first free run | top | pages in use | high water | kept runs |
 *   page table   | an entry for each page | ... | a link for each page | ... |
 *
 * The entry of a free run's first page is the run's length, and its link is the next free run, in
 * order of address. A link holds a page's number plus 1, so that 0 ends the list. The entries of a
 * run in use belong to the thread that took it, except that `keep` marks the first entry. None of
 * this lies in the pages themselves, where a program's write to a released array would damage it.
 *
 * Pages from `top` up are free. Pages from `high water` up have never been used, and so are zero.
 */
import { HEAP_CONTROL, HEAP_END, HEAP_START, MIB, PAGE_TABLE } from "./layout.js";

export const PAGE_BYTES = 4096;
const HEAP_PAGES = (HEAP_END - HEAP_START) / PAGE_BYTES;

/** The pages left free for the runtime, so that messages flow when a program has taken the rest. */
export const RESERVED_PAGES = (256 * MIB) / PAGE_BYTES;

/**
 * How many bytes into its first page a large block starts. A large ordinary array starts 16 bytes
 * into a page, and on AMD Zen 3 memcpy is 20 times slower if the target lies under 32 bytes further
 * into its page than the source does.
 */
export const LARGE_BLOCK_SKEW = 1024;

const LOCK = HEAP_CONTROL >> 2;
const FIRST_FREE = LOCK + 1;
const TOP = LOCK + 2;
const IN_USE = LOCK + 3;
const HIGH_WATER = LOCK + 4;
const KEPT_RUNS = LOCK + 5;

/** Added to a run's length in the entry of its first page, if the run outlasts the job. */
const KEPT = 1 << 30;

enum Lock {
  Free,
  Held,
  Contended,
}

export const NO_PAGE = -1;

export function pageAddress(page: number): number {
  return HEAP_START + page * PAGE_BYTES;
}

export function pageOf(address: number): number {
  return (address - HEAP_START) >>> 12;
}

/** The index of a page's entry among the memory's 32-bit words. */
export function entryOf(page: number): number {
  return (PAGE_TABLE >> 2) + page;
}

function linkOf(page: number): number {
  return entryOf(HEAP_PAGES + page);
}

export class PageHeap {
  /** How many leading pages of the last run taken may hold old data. */
  dirtyPages = 0;

  constructor(private readonly words: Int32Array) {}

  get freePages(): number {
    return HEAP_PAGES - Atomics.load(this.words, IN_USE);
  }

  /** The most bytes that could be taken without using RESERVED_PAGES, if they were in one piece. */
  get availableBytes(): number {
    return Math.max(0, this.freePages - RESERVED_PAGES) * PAGE_BYTES;
  }

  /**
   * Takes a run that begins at page `lowest` or above, and returns its first page. It returns
   * NO_PAGE if no such run is long enough, or if fewer than `keepFree` pages would be left.
   */
  take(pages: number, keepFree: number, lowest = 0): number {
    const words = this.words;
    this.lock();
    const page = pages + keepFree <= this.freePages ? this.firstFit(pages, lowest) : NO_PAGE;
    if (page !== NO_PAGE) {
      words[IN_USE] += pages;
      this.dirtyPages = Math.max(0, Math.min(pages, words[HIGH_WATER] - page));
      words[HIGH_WATER] = Math.max(words[HIGH_WATER], page + pages);
    }
    this.unlock();
    return page;
  }

  /** Makes a run that this thread has taken survive `reset`, until the run is freed. */
  keep(page: number, pages: number): void {
    this.words[entryOf(page)] = KEPT + pages;
    Atomics.add(this.words, KEPT_RUNS, 1);
  }

  free(page: number, pages: number): void {
    const words = this.words;
    if (words[entryOf(page)] >= KEPT) {
      words[entryOf(page)] = 0;
      Atomics.sub(words, KEPT_RUNS, 1);
    }
    this.lock();
    words[IN_USE] -= pages;
    let link = FIRST_FREE;
    while (words[link] !== 0 && words[link] - 1 <= page + pages) {
      const other = words[link] - 1;
      const otherPages = words[entryOf(other)];
      if (other + otherPages < page) {
        link = linkOf(other);
      } else {
        // The two runs touch, so the other one leaves the list and they merge.
        words[link] = words[linkOf(other)];
        page = Math.min(page, other);
        pages += otherPages;
      }
    }
    if (page + pages === words[TOP]) words[TOP] = page;
    else this.insert(link, page, pages);
    this.unlock();
  }

  /** Frees every run that `keep` has not marked. No other thread may be using the heap. */
  reset(): void {
    const words = this.words;
    words.fill(0, LOCK, HIGH_WATER);
    let link = FIRST_FREE;
    for (let page = 0, left = words[KEPT_RUNS]; left > 0 && page < HEAP_PAGES; page++) {
      if (words[entryOf(page)] < KEPT) continue;
      const pages = words[entryOf(page)] - KEPT;
      link = this.insert(link, words[TOP], page - words[TOP]);
      words[IN_USE] += pages;
      words[TOP] = page + pages;
      left--;
    }
  }

  private firstFit(pages: number, lowest: number): number {
    const words = this.words;
    let link = FIRST_FREE;
    for (; words[link] !== 0; link = linkOf(words[link] - 1)) {
      const start = words[link] - 1;
      const end = start + words[entryOf(start)];
      const page = Math.max(start, lowest);
      if (page + pages > end) continue;
      words[link] = words[linkOf(start)];
      this.insert(this.insert(link, start, page - start), page + pages, end - page - pages);
      return page;
    }
    const page = Math.max(words[TOP], lowest);
    if (page + pages > HEAP_PAGES) return NO_PAGE;
    this.insert(link, words[TOP], page - words[TOP]);
    words[TOP] = page + pages;
    return page;
  }

  /** Inserts a free run at `link`, unless the run is empty. Returns the link that follows it. */
  private insert(link: number, page: number, pages: number): number {
    if (pages === 0) return link;
    this.words[linkOf(page)] = this.words[link];
    this.words[entryOf(page)] = pages;
    this.words[link] = page + 1;
    return linkOf(page);
  }

  private lock(): void {
    const was: Lock = Atomics.compareExchange(this.words, LOCK, Lock.Free, Lock.Held);
    if (was === Lock.Free) return;
    while ((Atomics.exchange(this.words, LOCK, Lock.Contended) as Lock) !== Lock.Free) {
      Atomics.wait(this.words, LOCK, Lock.Contended);
    }
  }

  private unlock(): void {
    const was: Lock = Atomics.exchange(this.words, LOCK, Lock.Free);
    if (was === Lock.Contended) Atomics.notify(this.words, LOCK, 1);
  }
}
