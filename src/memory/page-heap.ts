/**
 * The allocator beneath arena.ts and array-heap.ts. It gives runs of consecutive 4 KiB pages, first
 * fit, to any thread of the node. One lock guards the counts, and the index of free runs that
 * page-table.ts describes.
 *
 *   control   | lock | top | pages in use | high water | kept runs |
 *
 * The page table's entries for a run in use belong to the thread that took it, except that `keep`
 * marks the first entry.
 *
 * Pages from `top` up are free. Pages from `high water` up have never been used, and so are zero.
 */
import { HEAP_CONTROL, HEAP_START, MIB, PAGE_BYTES } from "./layout.js";
import { entryOf, FreeRuns, HEAP_PAGES, NO_PAGE } from "./page-table.js";

export { entryOf, NO_PAGE, PAGE_BYTES };

/** The pages left free for the runtime, so that messages flow when a program has taken the rest. */
export const RESERVED_PAGES = (256 * MIB) / PAGE_BYTES;

/**
 * How many bytes into its first page a large block starts. A large ordinary array starts 16 bytes
 * into a page, and on AMD Zen 3 memcpy is 20 times slower if the target lies under 32 bytes further
 * into its page than the source does.
 */
export const LARGE_BLOCK_SKEW = 1024;

const LOCK = HEAP_CONTROL >> 2;
const TOP = LOCK + 1;
const IN_USE = LOCK + 2;
const HIGH_WATER = LOCK + 3;
const KEPT_RUNS = LOCK + 4;

/** Added to a run's length in the entry of its first page, if the run outlasts the job. */
const KEPT = 1 << 30;

enum Lock {
  Free,
  Held,
  Contended,
}

export function pageAddress(page: number): number {
  return HEAP_START + page * PAGE_BYTES;
}

export function pageOf(address: number): number {
  return (address - HEAP_START) >>> 12;
}

export class PageHeap {
  /** How many leading pages of the last run taken may hold old data. */
  dirtyPages = 0;
  private readonly freeRuns: FreeRuns;

  constructor(private readonly words: Int32Array) {
    this.freeRuns = new FreeRuns(words);
  }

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
    const { words, freeRuns } = this;
    if (words[entryOf(page)] >= KEPT) {
      words[entryOf(page)] = 0;
      Atomics.sub(words, KEPT_RUNS, 1);
    }
    this.lock();
    words[IN_USE] -= pages;
    let end = page + pages;
    if (freeRuns.lastUpTo(end) === end) {
      freeRuns.remove(end);
      end = freeRuns.endOf(end);
    }
    const previous = freeRuns.lastUpTo(page);
    if (previous !== NO_PAGE && freeRuns.endOf(previous) === page) {
      freeRuns.remove(previous);
      page = previous;
    }
    if (end === words[TOP]) words[TOP] = page;
    else freeRuns.add(page, end - page);
    this.unlock();
  }

  /** Frees every run that `keep` has not marked. No other thread may be using the heap. */
  reset(): void {
    const words = this.words;
    words.fill(0, LOCK, HIGH_WATER);
    this.freeRuns.clear();
    for (let page = 0, left = words[KEPT_RUNS]; left > 0 && page < HEAP_PAGES; page++) {
      if (words[entryOf(page)] < KEPT) continue;
      const pages = words[entryOf(page)] - KEPT;
      this.freeRuns.add(words[TOP], page - words[TOP]);
      words[IN_USE] += pages;
      words[TOP] = page + pages;
      left--;
    }
  }

  private firstFit(pages: number, lowest: number): number {
    const { words, freeRuns } = this;
    // A run that begins below `lowest` may reach far enough above it.
    let run = freeRuns.lastUpTo(lowest);
    if (run === NO_PAGE || freeRuns.endOf(run) < lowest + pages)
      run = freeRuns.firstFrom(lowest, pages);
    const start = run === NO_PAGE ? words[TOP] : run;
    const page = Math.max(start, lowest);
    if (run === NO_PAGE) {
      if (page + pages > HEAP_PAGES) return NO_PAGE;
      words[TOP] = page + pages;
    } else {
      freeRuns.remove(run);
      freeRuns.add(page + pages, freeRuns.endOf(run) - page - pages);
    }
    freeRuns.add(start, page - start);
    return page;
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
