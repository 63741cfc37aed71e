/**
 * The map of a node's memory, and the file that describes each part. Addresses are byte offsets,
 * and address 0 stands for none.
 *
 *   0             heap control      page-heap.ts
 *   256           region cursor     fabric/regions.ts
 *   4 KiB         control blocks    one per thread of the node
 *   7 MiB         order words       nic/one-sided/ordering.ts
 *   8 MiB         page table        page-heap.ts
 *   16 MiB        region table      fabric/regions.ts
 *   32 MiB        heap              everything else, by way of arena.ts and array-heap.ts
 *
 * A control block is the 4 KiB that one thread owns at a fixed address. Parts that different
 * threads write lie 128 bytes apart, because a core fetches cache lines in pairs.
 *
 *   0      doorbell           doorbell.ts
 *   128    inbox tail         mailbox.ts
 *   256    inbox stub         mailbox.ts
 *   384    returned blocks    arena.ts
 *   512    counters           observe/counters.ts
 *   768    connections        nic/connections/table.ts, or an agent's observe/rail-counters.ts
 *   1024   the world's slot   collectives/shm/slot.ts
 *   1888   run mark           modules/uploaded-function.ts
 *   1920   offloaded queue    messaging/matching/offloaded-queue-layout.ts
 *   2048   bounce buffer      node-memory.ts
 *
 * All zeroes are a valid empty state for the heap control, the region cursor and a control block.
 */

export const KIB = 1024;
export const MIB = 1024 * KIB;

export const CACHE_LINE = 64;

/**
 * The size of a node's memory, in WebAssembly's 64 KiB pages. It is just short of 4 GiB, so that
 * every end address fits 32 bits.
 */
export const MEMORY_PAGES = 65535;

export const HEAP_CONTROL = 0;
export const REGION_CURSOR = 256;
export const CONTROL_BLOCKS = 4 * KIB;
export const ORDER_WORDS = 7 * MIB;
export const PAGE_TABLE = 8 * MIB;
export const REGION_TABLE = 16 * MIB;
export const HEAP_START = 32 * MIB;
export const HEAP_END = MEMORY_PAGES * 64 * KIB;

export const CONTROL_BLOCK_BYTES = 4 * KIB;
export const DOORBELL = 0;
export const INBOX_TAIL = 128;
export const INBOX_STUB = 256;
export const MAILBOXES_PER_THREAD = 8;
export const RETURNED_BLOCKS = 384;
export const COUNTERS = 512;
export const CONNECTION_TABLE = 768;
export const RAIL_COUNTERS = 768;
export const WORLD_SLOT = KIB;
export const RUN_MARK = 1888;
export const OFFLOADED_QUEUE = 1920;
export const BOUNCE = 2 * KIB;
export const BOUNCE_BYTES = CONTROL_BLOCK_BYTES - BOUNCE;

/** A contiguous range of node memory. */
export interface Extent {
  address: number;
  bytes: number;
}

export function controlBlockAddress(threadIndex: number): number {
  return CONTROL_BLOCKS + threadIndex * CONTROL_BLOCK_BYTES;
}

export function alignUp(bytes: number, alignment: number): number {
  return Math.ceil(bytes / alignment) * alignment;
}

export function formatBytes(bytes: number): string {
  const exact = `${bytes.toLocaleString("en-US")} bytes`;
  return bytes < MIB ? exact : `${exact} (${Math.round(bytes / MIB).toLocaleString("en-US")} MiB)`;
}
