/** Ends a simulation that is filling the heap, before V8 would abort the whole process. */
import { getHeapStatistics } from "node:v8";
import { collectGarbageNow } from "../launch/node-compat/garbage-collection.js";

export const TOO_LARGE =
  "it does not fit in memory, unless NODE_OPTIONS has a larger --max-old-space-size";

export class HeapFullError extends Error {}

/** V8 takes far longer to report on its heap than to allocate one object. */
const CALLS_PER_CHECK = 256;
/** The shares of the heap at which garbage is collected, and that must not be in use after that. */
const COLLECT_AT = 0.78;
const FULL_AT = 0.7;

let calls = 0;

function shareInUse(): number {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  return used / limit;
}

/** It is to be called for each schedule, participant and process that a simulation makes. */
export function guardHeap(): void {
  if (++calls % CALLS_PER_CHECK !== 0 || shareInUse() < COLLECT_AT) return;
  collectGarbageNow();
  if (shareInUse() > FULL_AT) throw new HeapFullError(TOO_LARGE);
}
