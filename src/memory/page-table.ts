/**
 * The table that describes the heap's 4 KiB pages, and its index of the free runs of pages.
 *
 *   page table   | an entry for each page | a link for each page | list heads | tree |
 *
 * The entry of a free run's first page is the run's length. The heap is cut into groups of 256
 * pages, and the free runs that begin in one group form a list, in order of address. A head or a
 * link holds a page's number plus 1, so that 0 ends a list. The tree is a segment tree over the
 * groups, with its root at index 1, in which each node holds the length of the longest run beneath
 * it. So no operation visits more than a few lists and two paths of the tree.
 *
 * None of this lies in the pages themselves, where a program's write to a released array would
 * damage it. Only the thread that holds the lock of page-heap.ts may use the index.
 */
import { HEAP_END, HEAP_START, PAGE_TABLE, PAGE_BYTES } from "./layout.js";

export const HEAP_PAGES = (HEAP_END - HEAP_START) / PAGE_BYTES;
export const NO_PAGE = -1;

const GROUP_SHIFT = 8;
/** The number of the tree's leaves. It is a power of two, and covers the heap. */
const GROUPS = 4096;
const HEADS = entryOf(2 * HEAP_PAGES);
const TREE = HEADS + GROUPS;
const NO_GROUP = -1;

/** The index of a page's entry among the memory's 32-bit words. */
export function entryOf(page: number): number {
  return (PAGE_TABLE >> 2) + page;
}

function linkOf(page: number): number {
  return entryOf(HEAP_PAGES + page);
}

/** The index of the free runs. A run is named by its first page. */
export class FreeRuns {
  constructor(private readonly words: Int32Array) {}

  clear(): void {
    this.words.fill(0, HEADS, TREE + 2 * GROUPS);
  }

  /** The page after the run's last. */
  endOf(run: number): number {
    return run + this.words[entryOf(run)];
  }

  /** Adds a run, unless it is empty. */
  add(run: number, pages: number): void {
    if (pages === 0) return;
    const { words } = this;
    const link = this.linkTo(run);
    words[entryOf(run)] = pages;
    words[linkOf(run)] = words[link];
    words[link] = run + 1;
    this.updateTree(run >> GROUP_SHIFT);
  }

  remove(run: number): void {
    this.words[this.linkTo(run)] = this.words[linkOf(run)];
    this.updateTree(run >> GROUP_SHIFT);
  }

  /** Returns the last run that begins at or before `page`, or NO_PAGE. */
  lastUpTo(page: number): number {
    const group = page >> GROUP_SHIFT;
    const run = this.lastInGroup(group, page);
    if (run !== NO_PAGE) return run;
    const earlier = this.nearestGroup(group, -1, 1);
    return earlier === NO_GROUP ? NO_PAGE : this.lastInGroup(earlier, page);
  }

  /** Returns the first run of at least `pages` that begins at or after `page`, or NO_PAGE. */
  firstFrom(page: number, pages: number): number {
    const group = page >> GROUP_SHIFT;
    const run = this.firstInGroup(group, page, pages);
    if (run !== NO_PAGE) return run;
    const later = this.nearestGroup(group, 1, pages);
    return later === NO_GROUP ? NO_PAGE : this.firstInGroup(later, page, pages);
  }

  /** Returns the index of the head or link that leads to `run`, or would if it were listed. */
  private linkTo(run: number): number {
    const previous = this.lastInGroup(run >> GROUP_SHIFT, run - 1);
    return previous === NO_PAGE ? HEADS + (run >> GROUP_SHIFT) : linkOf(previous);
  }

  private lastInGroup(group: number, page: number): number {
    const { words } = this;
    let last = NO_PAGE;
    for (let run = words[HEADS + group] - 1; run !== NO_PAGE && run <= page;) {
      last = run;
      run = words[linkOf(run)] - 1;
    }
    return last;
  }

  private firstInGroup(group: number, page: number, pages: number): number {
    const { words } = this;
    let run = words[HEADS + group] - 1;
    while (run !== NO_PAGE && (run < page || words[entryOf(run)] < pages))
      run = words[linkOf(run)] - 1;
    return run;
  }

  /** Returns the nearest group beyond `group` that has a run of at least `pages`, or NO_GROUP. */
  private nearestGroup(group: number, direction: 1 | -1, pages: number): number {
    const { words } = this;
    // A search to the right leaves a node by its left child, and enters one by that child too.
    const nearSide = direction === 1 ? 0 : 1;
    let node = GROUPS + group;
    while (node > 1 && ((node & 1) !== nearSide || words[TREE + (node ^ 1)] < pages)) node >>= 1;
    if (node === 1) return NO_GROUP;
    for (node ^= 1; node < GROUPS;) {
      node = 2 * node + nearSide;
      if (words[TREE + node] < pages) node ^= 1;
    }
    return node - GROUPS;
  }

  private updateTree(group: number): void {
    const { words } = this;
    let longest = 0;
    for (let run = words[HEADS + group] - 1; run !== NO_PAGE; run = words[linkOf(run)] - 1)
      longest = Math.max(longest, words[entryOf(run)]);
    for (let node = GROUPS + group; node > 0 && words[TREE + node] !== longest; node >>= 1) {
      words[TREE + node] = longest;
      longest = Math.max(longest, words[TREE + (node ^ 1)]);
    }
  }
}
