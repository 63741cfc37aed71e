import fc from "fast-check";
import { expect, test } from "vitest";
import { Lifetime } from "../../src/memory/array-lifetimes.js";
import { HEAP_START, REGION_TABLE } from "../../src/memory/layout.js";
import { FreeRuns, HEAP_PAGES, NO_PAGE } from "../../src/memory/page-table.js";
import { UnfinishedRequests } from "../../src/runtime/unfinished-requests.js";

test("the index of free runs answers as a search of all of them would", () => {
  const words = new Int32Array(REGION_TABLE / 4);
  const page = fc.oneof(fc.nat(1000), fc.nat(HEAP_PAGES - 1));
  const step = fc.tuple(page, fc.integer({ min: 1, max: 9 }), fc.boolean());
  const property = fc.property(fc.array(step, { maxLength: 100, size: "max" }), (steps) => {
    const index = new FreeRuns(words);
    index.clear();
    const runs = new Map();
    for (const [at, pages, removes] of steps) {
      const sorted = [...runs.keys()].sort((a, b) => a - b);
      const last = sorted.findLast((run) => run <= at) ?? NO_PAGE;
      const fit = sorted.find((run) => run >= at && runs.get(run) >= pages) ?? NO_PAGE;
      expect([index.lastUpTo(at), index.firstFrom(at, pages)]).toEqual([last, fit]);
      if (last === at || (removes && last !== NO_PAGE)) {
        index.remove(last);
        runs.delete(last);
      } else {
        index.add(at, pages);
        runs.set(at, pages);
      }
    }
  });
  fc.assert(property, { seed: 4, numRuns: 60 });
});

test("finding and freeing a run read no more of the page table beyond 20,000 holes than 200", () => {
  const readsBeyond = (holes) => {
    const words = new Int32Array(REGION_TABLE / 4);
    const plain = new FreeRuns(words);
    for (let i = 0; i < holes; i++) plain.add(16 * i, 8);
    let reads = 0;
    const counted = new FreeRuns(new Proxy(words, { get: (_, at) => (reads++, words[at]) }));
    const run = 512 * 1024;
    counted.add(run, 20);
    expect(counted.firstFrom(0, 20)).toBe(run);
    counted.remove(run);
    expect(counted.lastUpTo(run)).toBe(16 * (holes - 1));
    return reads;
  };
  expect(readsBeyond(20_000)).toBeLessThanOrEqual(2 * readsBeyond(200));
});

const buffer = new SharedArrayBuffer(HEAP_START + 2 ** 16);
const memory = { holds: (view) => view.byteOffset >= HEAP_START };

function allocation(number) {
  const lifetime = new Lifetime(buffer, HEAP_START + 64 * number, 64);
  return { lifetime, array: new Uint8Array(lifetime.buffer, HEAP_START + 64 * number, 64) };
}

test("any number of releases examine each unfinished request once", () => {
  const requests = new UnfinishedRequests();
  const busy = allocation(0);
  let examined = 0;
  for (let i = 1; i <= 200; i++) {
    requests.add({ uses: (block) => (examined++, block.hasView(i % 2 ? busy.array : undefined)) });
    expect(requests.userOf(allocation(i).lifetime, memory)).toBeUndefined();
  }
  expect(examined).toBe(200);
});

test("an array is in use for as long as a request reaches it, by whichever buffer", () => {
  const requests = new UnfinishedRequests();
  const [a, b] = [allocation(0), allocation(1)];
  const views = [a.array.subarray(8), new Uint8Array(a.array.buffer, b.array.byteOffset, 8)];
  const [onA, onB] = views.map((view) => ({ uses: (block) => block.hasView(view) }));
  const users = () => [a, b].map(({ lifetime }) => requests.userOf(lifetime, memory));
  requests.add(onA);
  expect(users()).toEqual([onA, undefined]);
  requests.add(onB);
  expect([...requests]).toEqual([onA, onB]);
  expect(users()).toEqual([onA, onB]);
  expect([requests.delete(onA), requests.delete(onA)]).toEqual([true, false]);
  expect(users()).toEqual([undefined, onB]);
});
