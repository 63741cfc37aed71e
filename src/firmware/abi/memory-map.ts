/**
 * The map of a node's memory, and the file that describes each part. Addresses are byte offsets,
 * and address 0 stands for none.
 *
 *   0             heap control      memory/page-heap.ts
 *   256           region cursor     fabric/regions.ts
 *   4 KiB         control blocks    one per thread of the node
 *   7 MiB         order words       nic/one-sided/ordering.ts
 *   8 MiB         page table        memory/page-heap.ts
 *   16 MiB        region table      fabric/regions.ts
 *   32 MiB        heap              the rest, by way of firmware/arena.ts and memory/array-heap.ts
 *
 * A control block is the 4 KiB that one thread owns at a fixed address. Parts that different
 * threads write lie 128 bytes apart, because a core fetches cache lines in pairs.
 *
 *   0      doorbell           memory/doorbell.ts
 *   128    inbox tail         firmware/mailbox.ts
 *   256    inbox stub         firmware/mailbox.ts
 *   384    returned blocks    firmware/arena.ts
 *   512    counters           firmware/abi/counters.ts
 *   768    connections        nic/connections/table.ts, or an agent's observe/rail-counters.ts
 *   1024   the world's slot   firmware/abi/slot.ts
 *   1856   signal gate        nic/signal-gate.ts
 *   1888   run mark           modules/uploaded-function.ts
 *   1920   offloaded queue    messaging/matching/offloaded-queue-layout.ts
 *   1984   free blocks        firmware/arena.ts
 *   2048   bounce buffer      memory/node-memory.ts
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
export const PAGE_BYTES = 4 * KIB;
/** A longer block than this is a run of pages, and a shorter one comes from a slab. */
export const MAX_SLAB_BLOCK_BYTES = 32 * KIB;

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
export const SIGNAL_GATE = 1856;
export const RUN_MARK = 1888;
export const OFFLOADED_QUEUE = 1920;
export const FREE_BLOCKS = 1984;
export const BOUNCE = 2 * KIB;
export const BOUNCE_BYTES = CONTROL_BLOCK_BYTES - BOUNCE;

/** The states of a doorbell's first word. */
export enum BellState {
  Awake,
  Armed,
}

/** The words in each of a connection table's two bit sets, which is enough for 1,024 ranks. */
export const CONNECTION_ROW_WORDS = 32;
