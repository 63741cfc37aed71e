/** How the launcher creates a node's memory, and clears it between jobs. */
import { MpiError } from "../errors.js";
import { BOUNCE, MEMORY_PAGES, REGION_CURSOR, controlBlockAddress } from "./layout.js";
import { PageHeap } from "./page-heap.js";

/** Reserves address space for a node. Pages cost nothing until they are touched. */
export function reserveMemory(): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({ initial: MEMORY_PAGES, maximum: MEMORY_PAGES, shared: true });
  } catch (cause) {
    throw new MpiError(
      "ERR_MPI_NO_MEMORY",
      "could not reserve a node's memory. Each node needs about 10 GiB of address space, " +
        "though not of RAM: lift the limit on virtual memory (ulimit -v unlimited), or use fewer nodes",
      { cause },
    );
  }
}

/**
 * Frees all that a node's memory holds, except the arrays that outlast jobs, and clears its control
 * blocks. No thread may be using the memory.
 */
export function wipeMemory(memory: WebAssembly.Memory, threadCount: number): void {
  const words = new Int32Array(memory.buffer);
  new PageHeap(words).reset();
  words[REGION_CURSOR >> 2] = 0;
  for (let threadIndex = 0; threadIndex < threadCount; threadIndex++) {
    const address = controlBlockAddress(threadIndex);
    words.fill(0, address >> 2, (address + BOUNCE) >> 2);
  }
}
