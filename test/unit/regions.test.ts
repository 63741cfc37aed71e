import { expect, test } from "vitest";
import { Regions, resolveRegion } from "../../src/fabric/regions.js";
import { reserveMemory, wipeMemory } from "../../src/memory/reserve.js";
import { SLOW } from "../support/tiers.js";

const HIGH_ADDRESS = 3 * 2 ** 30;

function freshTable() {
  const memory = reserveMemory();
  const u32 = new Uint32Array(memory.buffer);
  const resolve = (key, offset = 0, bytes = 0) => resolveRegion(u32, key, offset, bytes);
  return { memory, u32, regions: new Regions(u32), resolve };
}

test("a range inside a region resolves, up to its very end", () => {
  const { regions, resolve } = freshTable();
  const key = regions.register(HIGH_ADDRESS, 100);
  const addresses = [resolve(key, 0, 100), resolve(key, 99, 1), resolve(key, 100, 0)];
  expect(addresses).toEqual([0, 99, 100].map((offset) => HIGH_ADDRESS + offset));
});

test.each([
  [0, 101],
  [100, 1],
  [101, 0],
  [-1, 1],
  [1, -1],
  [2 ** 32 - 1, 2],
  [NaN, 1],
])("offset %d with %d bytes is refused", (offset, bytes) => {
  const { regions, resolve } = freshTable();
  const key = regions.register(4096, 100);
  expect(() => resolve(key, offset, bytes)).toThrow(/outside a region of 100/);
});

test("a key with any bit wrong is refused", () => {
  const { regions, resolve } = freshTable();
  const key = regions.register(4096, 100);
  const wrongKeys = [0, ...Array.from({ length: 32 }, (_, bit) => key ^ (1 << bit))];
  for (const wrong of wrongKeys) expect(() => resolve(wrong)).toThrow(/no region has the key/);
});

test("a key is useless once deregistered, also when its entry is reused", SLOW, () => {
  const { regions, resolve } = freshTable();
  let key = regions.register(0, 1);
  // More than twice round the generations.
  for (let address = 1; address < 5000; address++) {
    const old = key;
    regions.deregister(old);
    expect(() => resolve(old)).toThrow(/no region/);
    key = regions.register(address, 1);
    expect(() => resolve(old)).toThrow(/no region/);
    expect(resolve(key)).toBe(address);
  }
});

test("a key does not outlive its job", () => {
  const { memory, regions, resolve } = freshTable();
  const key = regions.register(4096, 100);
  wipeMemory(memory, 1);
  expect(() => resolve(key)).toThrow(/no region/);
});

test("threads share the table, which says when it is full", () => {
  const { u32, regions, resolve } = freshTable();
  const theirs = new Regions(u32).register(64, 1);
  for (let i = 1; i < 2 ** 20; i++) regions.register(128, 1);
  expect(() => regions.register(128, 1)).toThrow(/at most 1048576/);
  expect(resolve(theirs)).toBe(64);
});
