/**
 * Returns a closed world's memory to the system, by forcing garbage collection. Shared WebAssembly
 * memory cannot be detached or freed. It is unmapped when the last thread that was given it
 * collects its garbage or ends. V8 does not count it towards the next collection, so an application
 * that allocates little would keep the memory of every world that it ever closed.
 */
import { getHeapStatistics } from "node:v8";
import { MIB } from "../../memory/layout.js";
import { requestGarbageCollection } from "../node-compat/garbage-collection.js";

/** Collecting a larger heap takes longer than starting a world, so the caller does not await it. */
const MAX_AWAITED_HEAP_BYTES = 128 * MIB;
const COLLECTION_TIMEOUT_MS = 5000;

let hasDroppedMemory = false;
let reclaiming: Promise<void> | undefined;

/** Records that this thread has dropped its references to some node memory. */
export function noteDroppedMemory(): void {
  hasDroppedMemory = true;
}

/** Returns dropped node memory to the system. It costs nothing if none has been dropped. */
export async function reclaimMemory(): Promise<void> {
  if (hasDroppedMemory) {
    hasDroppedMemory = false;
    if (getHeapStatistics().used_heap_size > MAX_AWAITED_HEAP_BYTES) return void collectGarbage();
    // V8 unmaps dead buffers in the background, and finishes that before it collects again.
    reclaiming = collectGarbage().then(collectGarbage);
  }
  await reclaiming;
}

async function collectGarbage(): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  // The timer also keeps the process alive, which a pending collection does not.
  const timedOut = new Promise((resolve) => (timer = setTimeout(resolve, COLLECTION_TIMEOUT_MS)));
  await Promise.race([requestGarbageCollection(), timedOut]);
  clearTimeout(timer);
}
