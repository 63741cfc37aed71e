import { MpiError } from "../errors.js";
import { type ArrayBlock, ArrayHeap } from "../memory/array-heap.js";
import { Lifetime } from "../memory/array-lifetimes.js";
import { ARRAY_CLASSES, type TypedArray } from "../memory/elements.js";
import { formatBytes } from "../memory/layout.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { SharedBlock } from "../memory/shared-block.js";
import type { Port } from "../nic/port.js";
import { badArgument, badCall, type Caller, checkUsable, isWholeUpTo, show } from "./arguments.js";
import type { Activity, Supervisor } from "./supervisor.js";
import type { UnfinishedRequests } from "./unfinished-requests.js";

interface Allocation {
  readonly lifetime: Lifetime;
  readonly block: ArrayBlock | SharedBlock;
}

/** The checked arguments of a call that allocates an array. */
export interface ArrayShape {
  /** The array's class, which for a Buffer is Uint8Array. */
  readonly Known: (typeof ARRAY_CLASSES)[number];
  readonly isBuffer: boolean;
  readonly length: number;
  readonly bytes: number;
}

export function checkArrayShape(caller: Caller, Type: unknown, length: unknown): ArrayShape {
  const isBuffer = Type === Buffer;
  const Known = ARRAY_CLASSES.find((known) => known === (isBuffer ? Uint8Array : Type));
  if (Known === undefined)
    throw badArgument(caller, "the type", Type, "a typed array class, such as Float64Array");
  if (!isWholeUpTo(length, Infinity))
    throw badArgument(caller, "the length", length, "a whole number");
  return { Known, isBuffer, length, bytes: length * Known.BYTES_PER_ELEMENT };
}

/** Makes the error for an array that does not fit on the node that `node` names. */
export function noRoomFor(
  { name, worldRank }: Caller,
  { Known, length, bytes }: ArrayShape,
  node: string,
  availableBytes: number,
): MpiError {
  return new MpiError(
    "ERR_MPI_NO_MEMORY",
    `${name} on rank ${worldRank}: ${Known.name}(${length}) needs ` +
      `${formatBytes(bytes)} in one piece, but ${node} has ${formatBytes(availableBytes)} free. ` +
      "Release other arrays, use more nodes, or use an ordinary typed array",
    { rank: worldRank },
  );
}

/**
 * A set of arrays in node memory whose lifetimes all end at the same event, such as the end of the
 * job. An array may also be released before that.
 */
class ArrayPool {
  readonly heap: ArrayHeap;
  /** The pool's live allocations, keyed by the typed array that was handed out. */
  readonly arrays = new Map<unknown, Allocation>();
  private isKept = false;

  constructor(private readonly memory: NodeMemory) {
    this.heap = new ArrayHeap(memory);
  }

  /** Returns a new array of the pool, on a block that is shared or is from the pool's heap. */
  add({ Known, isBuffer, length, bytes }: ArrayShape, block: Allocation["block"]): TypedArray {
    const lifetime = new Lifetime(this.memory.buffer, block.address, bytes);
    const array = isBuffer
      ? Buffer.from(lifetime.buffer, block.address, length)
      : new Known(lifetime.buffer, block.address, length);
    this.arrays.set(array, { lifetime, block });
    if (this.isKept && block instanceof SharedBlock) block.keep();
    return array;
  }

  free({ block }: Allocation): void {
    if (block instanceof SharedBlock) block.release();
    else this.heap.free(block);
  }

  /** Makes the pool's arrays outlast the job, including any that it allocates later. */
  keep(): this {
    this.isKept = true;
    this.heap.keep();
    for (const { block } of this.arrays.values()) if (block instanceof SharedBlock) block.keep();
    keptPools.push(this);
    return this;
  }

  /**
   * Ends the lifetime of every array, without freeing its memory. A call that is later given one of
   * them throws an error whose message ends with `reason`.
   */
  invalidate(reason: string): void {
    for (const { lifetime } of this.arrays.values()) lifetime.end(reason);
    this.arrays.clear();
  }
}

/**
 * The pools that outlast their jobs. They hold the arrays that this thread's JavaScript modules
 * allocated while loading, which a later job on the same thread can still reach.
 */
const keptPools: ArrayPool[] = [];

/**
 * A rank's arrays in node memory for one job: those from `mpi.alloc` and `allocShared`, and those
 * of its windows. The session owns one instance.
 */
export class Allocations {
  /** The pool for `mpi.alloc`, whose arrays end with the job. */
  private pool: ArrayPool;
  /** The pool for JavaScript modules that load during this job. Like them, it outlasts the job. */
  private modulePool: ArrayPool | undefined;
  /** Windows' arrays have a pool of their own, so that `release` refuses them. */
  private readonly windowPool: ArrayPool;
  /** Arrays of freed windows whose memory cannot be freed until the requests that use it finish. */
  private deferred: Allocation[] = [];

  constructor(
    private readonly port: Port,
    private readonly pending: UnfinishedRequests,
    private readonly supervisor: Pick<Supervisor, "isLoadingModule">,
  ) {
    this.pool = new ArrayPool(port.memory);
    this.windowPool = new ArrayPool(port.memory);
  }

  /** `name` is the call that an error names. */
  alloc(Type: unknown, length: unknown, name = "alloc"): TypedArray {
    return this.allocateIn(this.currentPool, { name, worldRank: this.port.self }, Type, length);
  }

  /** Returns this rank's array on a block from `allocShared`. It lasts as one from `alloc` does. */
  adopt(shape: ArrayShape, block: SharedBlock): TypedArray {
    return this.currentPool.add(shape, block);
  }

  release(array: unknown): void {
    const caller = { name: "release", worldRank: this.port.self };
    for (const pool of [this.pool, ...keptPools]) {
      const allocation = pool.arrays.get(array);
      if (allocation === undefined) continue;
      const user = this.userOf(allocation);
      if (user !== undefined) {
        const problem = `${show(array)} is still in use by ${user.describe().call}`;
        throw badCall(caller, `${problem}. Wait for that request first`);
      }
      allocation.lifetime.end("was released");
      pool.arrays.delete(array);
      return pool.free(allocation);
    }
    checkUsable(caller, "the array", array);
    throw badArgument(
      caller,
      "the array",
      array,
      "the very array that mpi.alloc or allocShared returned",
    );
  }

  /** Allocates an array for a window or a lock. `name` is the call that an error names. */
  allocForWindow(name: string, Type: unknown, length: unknown): TypedArray {
    return this.allocateIn(this.windowPool, { name, worldRank: this.port.self }, Type, length);
  }

  /**
   * Releases a window's array, and frees its memory once no request uses it. Unlike `release`, it
   * never refuses: freeing a window is collective, and must not fail on one rank alone.
   */
  releaseForWindow(array: TypedArray): void {
    const allocation = this.windowPool.arrays.get(array);
    if (allocation === undefined) return;
    allocation.lifetime.end("belongs to a window that was freed");
    this.windowPool.arrays.delete(array);
    this.deferred.push(allocation);
    this.freeDeferred();
  }

  /** Makes the arrays that `alloc` has returned so far outlast the job. */
  keep(): void {
    if (this.pool.arrays.size === 0) return;
    this.pool.keep();
    this.pool = new ArrayPool(this.port.memory);
  }

  /**
   * Invalidates the job's arrays. It frees nothing, as node memory is reset before the next job.
   */
  endJob(): void {
    this.windowPool.invalidate("belongs to a window of an earlier job");
    this.pool.invalidate("belongs to an earlier job");
  }

  private get currentPool(): ArrayPool {
    return this.supervisor.isLoadingModule?.()
      ? (this.modulePool ??= new ArrayPool(this.port.memory).keep())
      : this.pool;
  }

  private allocateIn(pool: ArrayPool, caller: Caller, Type: unknown, length: unknown): TypedArray {
    const shape = checkArrayShape(caller, Type, length);
    this.freeDeferred();
    const block = pool.heap.allocate(shape.bytes);
    if (block === undefined) throw noRoomFor(caller, shape, "its node", pool.heap.availableBytes);
    return pool.add(shape, block);
  }

  private freeDeferred(): void {
    if (this.deferred.length === 0) return;
    const waiting = this.deferred;
    this.deferred = [];
    for (const allocation of waiting) {
      if (this.userOf(allocation) === undefined) this.windowPool.free(allocation);
      else this.deferred.push(allocation);
    }
  }

  /** Returns an unfinished request that may still read or write the allocation, if there is one. */
  private userOf({ lifetime }: Allocation): Activity | undefined {
    return this.pending.userOf(lifetime, this.port.memory);
  }
}
