import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ArrayHeap } from "../../src/memory/array-heap.js";
import { CACHE_LINE, HEAP_END, HEAP_START, MIB } from "../../src/memory/layout.js";
import {
  NO_PAGE,
  PAGE_BYTES,
  pageAddress,
  PageHeap,
  RESERVED_PAGES,
} from "../../src/memory/page-heap.js";
import { reserveMemory, wipeMemory } from "../../src/memory/reserve.js";
import { threadOn } from "../support/threads.js";

const HEAP_PAGES = (HEAP_END - HEAP_START) / PAGE_BYTES;
const THREADS = 3;

function arenasOn(memory) {
  return Array.from({ length: THREADS }, (_, threadIndex) => threadOn(memory, threadIndex).arena);
}

/** Takes of a size, and frees of whichever live block `pick` falls on. */
function stepsOf(size) {
  const threadIndex = fc.nat(THREADS - 1);
  return fc.array(
    fc.oneof(fc.record({ size, threadIndex }), fc.record({ pick: fc.nat(), threadIndex })),
    {
      maxLength: 200,
      size: "max",
    },
  );
}

describe("the page heap", () => {
  /** The first gap from `lowest` up that is long enough, given runs in order of address. */
  function firstFit(runs, pages, lowest) {
    let start = lowest;
    for (const run of runs) {
      if (run.page - start >= pages) break;
      start = Math.max(start, run.page + run.pages);
    }
    return start + pages <= HEAP_PAGES ? start : NO_PAGE;
  }

  test("is first fit, and merges what is given back", () => {
    const memory = reserveMemory();
    const size = fc.oneof(fc.integer({ min: 1, max: 6 }), fc.constantFrom(100_000, 400_000));
    const property = fc.property(stepsOf(size), (steps) => {
      wipeMemory(memory, THREADS);
      const heap = new PageHeap(new Int32Array(memory.buffer));
      const runs = [];
      for (const { size: pages, pick, threadIndex } of steps) {
        if (pages !== undefined) {
          const lowest = threadIndex * 7;
          const page = heap.take(pages, 0, lowest);
          expect(page).toBe(firstFit(runs, pages, lowest));
          if (page !== NO_PAGE) runs.push({ page, pages });
          runs.sort((a, b) => a.page - b.page);
        } else if (runs.length > 0) {
          const [run] = runs.splice(pick % runs.length, 1);
          heap.free(run.page, run.pages);
        }
        expect(heap.freePages).toBe(runs.reduce((free, run) => free - run.pages, HEAP_PAGES));
      }
      for (const run of runs) heap.free(run.page, run.pages);
      expect(heap.take(HEAP_PAGES, 0)).toBe(0);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test("keeps the runs that it was told to across a wipe, and frees the gaps between them", () => {
    const memory = reserveMemory();
    const heap = new PageHeap(new Int32Array(memory.buffer));
    const runs = [3, 2, 5, 4, 1, 6].map((pages) => [heap.take(pages, 0), pages]);
    const kept = [runs[1], runs[3], runs[4]];
    for (const run of kept) heap.keep(...run);
    for (let job = 0; job < 2; job++) {
      wipeMemory(memory, THREADS);
      expect(heap.freePages).toBe(HEAP_PAGES - 7);
      expect([6, 5, 3].map((pages) => heap.take(pages, 0))).toEqual([15, 5, 0]);
    }
    for (const run of kept) heap.free(...run);
    wipeMemory(memory, THREADS);
    expect(heap.take(HEAP_PAGES, 0)).toBe(0);
  });

  test("knows which pages may be dirty, even after a wipe", () => {
    const memory = reserveMemory();
    const heap = new PageHeap(new Int32Array(memory.buffer));
    const dirtyOf = (pages) => (heap.take(pages, 0), heap.dirtyPages);
    expect(dirtyOf(10)).toBe(0);
    wipeMemory(memory, THREADS);
    expect([dirtyOf(4), dirtyOf(20), dirtyOf(1)]).toEqual([4, 6, 0]);
  });
});

describe("the arena", () => {
  test.each([0, 3072])("above %i MiB, blocks are aligned and apart", (ballast) => {
    const memory = reserveMemory();
    const bytes = Buffer.from(memory.buffer);
    const size = fc.oneof(fc.nat(200), fc.nat(70_000), fc.constantFrom(64, 65, 32_768, 32_769));
    const property = fc.property(stepsOf(size), (steps) => {
      wipeMemory(memory, THREADS);
      const arenas = arenasOn(memory);
      arenas[0].allocate(ballast * MIB);
      const live = [];
      const holds = ({ address, size }, value) =>
        bytes.subarray(address, address + size).equals(Buffer.alloc(size, value));
      for (const [index, { size, pick, threadIndex }] of steps.entries()) {
        if (size !== undefined) {
          const address = arenas[threadIndex].tryAllocate(size);
          const block = { address, size, stamp: index + 1 };
          expect(address % CACHE_LINE).toBe(0);
          expect(address).toBeGreaterThanOrEqual(HEAP_START + ballast * MIB);
          expect(live.map((other) => other.address)).not.toContain(address);
          bytes.fill(block.stamp, address, address + size);
          live.push(block);
        } else if (live.length > 0) {
          const [block] = live.splice(pick % live.length, 1);
          expect(holds(block, block.stamp)).toBe(true);
          arenas[threadIndex].free(block.address);
        }
      }
      expect(live.filter((block) => !holds(block, block.stamp))).toEqual([]);
    });
    fc.assert(property, { seed: 2, numRuns: 30 });
  });

  test.each([1, 5000, 100_000])("reuses blocks of %i bytes that another thread frees", (size) => {
    const [owner, other] = arenasOn(reserveMemory());
    const available = Array.from({ length: 20 }, () => {
      const blocks = Array.from({ length: 300 }, () => owner.allocate(size));
      for (const block of blocks) other.free(block);
      return owner.available;
    });
    expect(new Set(available).size).toBe(1);
  });

  test("keeps a reserve for the runtime, and says when that is gone too", () => {
    const [arena] = arenasOn(reserveMemory());
    expect(arena.tryAllocate(arena.available + 1)).toBe(0);
    // A large block starts some way into its first page.
    expect(arena.tryAllocate(arena.available - PAGE_BYTES / 2)).not.toBe(0);
    expect(arena.tryAllocate(1)).toBe(0);
    const rest = 256 * MIB - PAGE_BYTES / 2;
    expect(arena.allocate(rest) + rest).toBeLessThanOrEqual(HEAP_END);
    expect(() => arena.allocate(1)).toThrow(expect.objectContaining({ code: "ERR_MPI_NO_MEMORY" }));
  });
});

describe("the heap of a program's arrays", () => {
  test("gives zeroed blocks that are apart, above the runtime's, and takes all its pages back", () => {
    const memory = reserveMemory();
    const bytes = Buffer.from(memory.buffer);
    const size = fc.oneof(fc.nat(200), fc.nat(70_000), fc.constantFrom(64, 65, 32_768, 32_769));
    const holds = ({ block: { address }, size }, value) =>
      bytes.subarray(address, address + size).equals(Buffer.alloc(size, value));
    const property = fc.property(stepsOf(size), (steps) => {
      wipeMemory(memory, THREADS);
      const heap = new ArrayHeap({ bytes, i32: new Int32Array(memory.buffer) });
      const atFirst = heap.availableBytes;
      const live = [];
      const free = (array) => {
        expect(holds(array, array.stamp)).toBe(true);
        heap.free(array.block);
        // A program's write to a released array must not disturb the heap.
        bytes.fill(255, array.block.address, array.block.address + array.size);
      };
      for (const [index, { size, pick }] of steps.entries()) {
        if (size !== undefined) {
          const array = { block: heap.allocate(size), size, stamp: index + 1 };
          const { address } = array.block;
          expect(address % CACHE_LINE).toBe(0);
          expect(address).toBeGreaterThanOrEqual(pageAddress(RESERVED_PAGES));
          expect(holds(array, 0)).toBe(true);
          bytes.fill(array.stamp, address, address + size);
          live.push(array);
        } else if (live.length > 0) {
          free(live.splice(pick % live.length, 1)[0]);
        }
      }
      live.forEach(free);
      expect(heap.availableBytes).toBe(atFirst);
    });
    fc.assert(property, { seed: 3, numRuns: 20 });
  });
});
