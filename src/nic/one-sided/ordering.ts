/**
 * Keeps a thread's one-sided accesses in the order in which it makes them. An access consists of
 * plain loads and stores, which ARM may reorder freely. Even x86 lets a load pass a store.
 *
 *   order words   | word | 124 unused bytes | word | ...     a region's key selects its word
 *
 * Every thread changes the region's order word atomically before an access and after it. The
 * JavaScript memory model puts those changes in one order, and each synchronizes with the next. So
 * a thread that has seen an access also sees everything that the accessing thread did before it.
 * The values of the words mean nothing.
 */
import { ORDER_WORDS } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";

/**
 * There are enough words that different regions seldom share one, and they are spaced so that no
 * two lie in the same pair of cache lines.
 */
const WORDS = 1024;
const SPACING = 128;

export function orderAccesses({ i32 }: NodeMemory, key: number): void {
  Atomics.add(i32, (ORDER_WORDS + (key & (WORDS - 1)) * SPACING) >>> 2, 1);
}
