import { MpiError } from "../errors.js";
import { Upcall } from "../firmware/abi/upcalls.js";
import type { FirmwareCalls } from "./firmware-calls.js";
import { formatBytes, MAX_SLAB_BLOCK_BYTES } from "./layout.js";
import type { NodeMemory } from "./node-memory.js";
import {
  entryOf,
  LARGE_BLOCK_SKEW,
  NO_PAGE,
  PAGE_BYTES,
  pageAddress,
  PageHeap,
  pageOf,
  RESERVED_PAGES,
} from "./page-heap.js";

/**
 * A thread's allocator for the runtime's buffers in node memory. Every block starts on a cache
 * line, and any thread of the node may free it. firmware/arena.ts cuts the small blocks from slabs,
 * and describes the layout. This class supplies the pages for slabs and for large blocks.
 */
export class Arena {
  private readonly heap: PageHeap;
  private readonly firmware: FirmwareCalls;

  constructor(private readonly memory: NodeMemory) {
    const { i32 } = memory;
    this.heap = new PageHeap(i32);
    this.firmware = memory.firmware;
    memory.onUpcall(Upcall.AllocatePages, (bytes, isOptional) =>
      this.allocateLarge(bytes, isOptional !== 0),
    );
    memory.onUpcall(Upcall.AllocateSlab, (bytes, entry, isOptional) => {
      const page = this.takePages(bytes, bytes, isOptional !== 0);
      if (page === NO_PAGE) return 0;
      i32.fill(entry, entryOf(page), entryOf(page + bytes / PAGE_BYTES));
      return pageAddress(page);
    });
    memory.onUpcall(Upcall.FreePages, (address) => {
      const page = pageOf(address);
      this.heap.free(page, i32[entryOf(page)]);
      return 0;
    });
  }

  /** The most bytes that `tryAllocate` could give, if free memory were all in one piece. */
  get available(): number {
    return this.heap.availableBytes;
  }

  /**
   * Allocates a buffer that the runtime cannot do without. It may use the pages that are reserved
   * for the runtime, and throws if even those have no room.
   */
  allocate(bytes: number): number {
    // A large block's length may not fit the firmware's 32 bits.
    if (bytes > MAX_SLAB_BLOCK_BYTES) return this.allocateLarge(bytes, false);
    return this.firmware.allocate(bytes) >>> 0;
  }

  /** Allocates an optional buffer. It returns 0 rather than use the reserved pages. */
  tryAllocate(bytes: number): number {
    if (bytes > MAX_SLAB_BLOCK_BYTES) return this.allocateLarge(bytes, true);
    return this.firmware.tryAllocate(bytes) >>> 0;
  }

  /** Frees a block of any of the node's arenas. Freeing address 0 does nothing. */
  free(address: number): void {
    if (address !== 0) this.firmware.free(address);
  }

  private allocateLarge(bytes: number, isOptional: boolean): number {
    const page = this.takePages(LARGE_BLOCK_SKEW + bytes, bytes, isOptional);
    if (page === NO_PAGE) return 0;
    this.memory.i32[entryOf(page)] = Math.ceil((LARGE_BLOCK_SKEW + bytes) / PAGE_BYTES);
    return pageAddress(page) + LARGE_BLOCK_SKEW;
  }

  /** Returns NO_PAGE if there is no room for an optional buffer, and throws for any other. */
  private takePages(runBytes: number, bufferBytes: number, isOptional: boolean): number {
    const page = this.heap.take(Math.ceil(runBytes / PAGE_BYTES), isOptional ? RESERVED_PAGES : 0);
    if (page !== NO_PAGE || isOptional) return page;
    throw new MpiError(
      "ERR_MPI_NO_MEMORY",
      `node memory has no room for a buffer of ${formatBytes(bufferBytes)}: ` +
        `${formatBytes(this.heap.freePages * PAGE_BYTES)} are free. ` +
        "Keep less data in flight, or release mpi.alloc arrays",
    );
  }
}
