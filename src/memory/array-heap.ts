/**
 * One thread's allocator for the arrays that a program holds, from `mpi.alloc` and in windows.
 *
 * A program can still write to an array that it has released, and nothing can stop it. So these
 * blocks stay apart from the runtime's buffers (arena.ts): the two share no slab, these lie above
 * the pages that the runtime takes first, and their free lists are JavaScript objects, outside node
 * memory.
 */
import { CACHE_LINE, KIB, MAX_SLAB_BLOCK_BYTES } from "./layout.js";
import { fill, type NodeMemory } from "./node-memory.js";
import {
  LARGE_BLOCK_SKEW,
  NO_PAGE,
  PAGE_BYTES,
  pageAddress,
  PageHeap,
  RESERVED_PAGES,
} from "./page-heap.js";

const SIZE_CLASSES = 10;
const MIN_SLAB_BYTES = 16 * KIB;
const ZEROES = new Uint8Array(PAGE_BYTES);

/** Size class k holds blocks of `CACHE_LINE << k` bytes, as in firmware/arena.ts. */
function sizeClassOf(bytes: number): number {
  return bytes <= CACHE_LINE ? 0 : 26 - Math.clz32(bytes - 1);
}

export function zero(memory: Pick<NodeMemory, "bytes">, address: number, bytes: number): void {
  // The zeroes come from an array because Buffer's `fill` spreads a pattern with memcpy, but writes
  // a number to shared memory byte by byte.
  fill.call(memory.bytes, ZEROES, address, address + bytes);
}

/** A run of pages that is cut into equal blocks. A large block has a slab to itself. */
class Slab {
  /** The slab's index among those of its size class that have room, while it is one of them. */
  position = 0;
  private readonly freed: number[] = [];
  private blocksCut = 0;

  constructor(
    readonly page: number,
    readonly pages: number,
    readonly blockBytes: number,
    private readonly start: number,
    private readonly capacity: number,
  ) {}

  get isFull(): boolean {
    return this.blocksCut === this.capacity && this.freed.length === 0;
  }

  get isEmpty(): boolean {
    return this.freed.length === this.blocksCut;
  }

  take(): number {
    return this.freed.pop() ?? this.start + this.blocksCut++ * this.blockBytes;
  }

  free(address: number): void {
    this.freed.push(address);
  }
}

export interface ArrayBlock {
  readonly address: number;
  readonly slab: Slab;
}

export class ArrayHeap {
  private readonly pages: PageHeap;
  private readonly slabs = new Set<Slab>();
  /** The slabs that have a free block, by size class. */
  private readonly withRoom = Array.from({ length: SIZE_CLASSES }, (): Slab[] => []);
  /** Whether `keep` has been called, so that new slabs must outlast the job too. */
  private isKept = false;

  constructor(private readonly memory: Pick<NodeMemory, "i32" | "bytes">) {
    this.pages = new PageHeap(memory.i32);
  }

  get availableBytes(): number {
    return this.pages.availableBytes;
  }

  /**
   * Returns a zeroed block that starts on a cache line, or undefined if there is no room outside
   * the pages that are reserved for the runtime.
   */
  allocate(bytes: number): ArrayBlock | undefined {
    const isLarge = bytes > MAX_SLAB_BLOCK_BYTES;
    const slab = isLarge ? this.newSlab(bytes, 1, LARGE_BLOCK_SKEW) : this.slabWithRoom(bytes);
    if (slab === undefined) return undefined;
    const address = slab.take();
    if (slab.isFull && !isLarge) this.unlist(slab);
    const dirty = isLarge ? Math.min(bytes, this.pages.dirtyPages * PAGE_BYTES) : bytes;
    zero(this.memory, address, dirty);
    return { address, slab };
  }

  /**
   * Frees a block. An empty slab returns to the page heap, so that other sizes can use its pages.
   */
  free({ address, slab }: ArrayBlock): void {
    const wasFull = slab.isFull;
    slab.free(address);
    if (!slab.isEmpty) return wasFull ? this.list(slab) : undefined;
    if (!wasFull) this.unlist(slab);
    this.slabs.delete(slab);
    this.pages.free(slab.page, slab.pages);
  }

  /** Makes all of this heap's blocks outlast the job, including those that are allocated later. */
  keep(): void {
    this.isKept = true;
    for (const { page, pages } of this.slabs) this.pages.keep(page, pages);
  }

  private slabWithRoom(bytes: number): Slab | undefined {
    const sizeClass = sizeClassOf(bytes);
    const listed = this.withRoom[sizeClass].at(-1);
    if (listed !== undefined) return listed;
    const blockBytes = CACHE_LINE << sizeClass;
    const slab = this.newSlab(blockBytes, Math.max(1, MIN_SLAB_BYTES / blockBytes), 0);
    if (slab !== undefined) this.list(slab);
    return slab;
  }

  private list(slab: Slab): void {
    slab.position = this.withRoom[sizeClassOf(slab.blockBytes)].push(slab) - 1;
  }

  private unlist(slab: Slab): void {
    const slabs = this.withRoom[sizeClassOf(slab.blockBytes)];
    const last = slabs.pop() as Slab;
    if (last !== slab) slabs[(last.position = slab.position)] = last;
  }

  private newSlab(blockBytes: number, capacity: number, skew: number): Slab | undefined {
    const pages = Math.ceil((skew + capacity * blockBytes) / PAGE_BYTES);
    const page = this.pages.take(pages, RESERVED_PAGES, RESERVED_PAGES);
    if (page === NO_PAGE) return undefined;
    const slab = new Slab(page, pages, blockBytes, pageAddress(page) + skew, capacity);
    this.slabs.add(slab);
    if (this.isKept) this.pages.keep(page, pages);
    return slab;
  }
}
