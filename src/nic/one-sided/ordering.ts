/**
 * Keeps a thread's accesses to regions in the order in which it makes them. An access is plain loads
 * and stores, which ARM may reorder freely, and of which x86 lets a load pass a store.
 *
 *   order words   | word | 124 unused bytes | word | ...     a region's key picks its word
 *
 * Every thread changes the region's word atomically before an access and after it. The JavaScript
 * memory model puts those changes in one order, and each synchronizes with the next. So a thread that
 * has seen an access also sees all that its maker did before it. The words' values mean nothing.
 */
import { ORDER_WORDS } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";

/** Ranks that use different regions seldom share a word, and never a pair of cache lines. */
const WORDS = 1024;
const SPACING = 128;

export function orderAccesses({ i32 }: NodeMemory, key: number): void {
  Atomics.add(i32, (ORDER_WORDS + (key & (WORDS - 1)) * SPACING) >>> 2, 1);
}
