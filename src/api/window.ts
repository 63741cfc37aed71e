import type { TypedArray } from "../memory/elements.js";
import type { Subarray } from "../memory/runs.js";
import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { AccessVerb } from "../nic/one-sided/access.js";
import type { Membership } from "../runtime/membership.js";
import { type OperatorName, PROC_NULL } from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import type { Request } from "./request.js";
import { checkShared } from "./window-arguments.js";
import { WindowCalls } from "./window-calls.js";

/** A typed array with the same element type as `T`, on any kind of buffer. */
type Like<T extends TypedArray> = TypedArray & {
  readonly [Symbol.toStringTag]: T[typeof Symbol.toStringTag];
};

/** How an operand meets a window's element. `"replace"` stores it, and `"noop"` ignores it. */
type WindowOp = Exclude<OperatorName, "minloc" | "maxloc"> | "replace" | "noop";

/** The options of a call that reads a window. */
interface Into<U> {
  /** The array or view to fill, in place of a new array. */
  into?: OrView<U>;
}

const { FetchAndAdd, Swap, CompareAndSwap } = AccessVerb;

/**
 * An array on each rank of a communicator, which every rank can read and write without its owner
 * taking part. `createWindow` returns one. A `target` is the rank whose part is accessed, and
 * offsets count elements. A `layout` is a block of the row-major array at the start of that part.
 * One rank's accesses to one target happen in the order of its calls. With `PROC_NULL` as the
 * target, a call does nothing, and its result is `undefined`.
 */
export class Window<T extends TypedArray = TypedArray> {
  readonly #calls: WindowCalls;

  /** @internal */
  constructor(membership: Membership, Type: unknown, length: unknown) {
    this.#calls = new WindowCalls(membership, Type, length);
  }

  /**
   * This rank's own part of the window, which is valid until `free`. As with `mpi.alloc`, its
   * `.buffer` is the whole node's memory.
   */
  get local(): T {
    this.#calls.handle.checkOpen("local");
    return this.#calls.data.local as T;
  }

  /** Returns the length of the target's part, without communicating. It is 0 for `PROC_NULL`. */
  lengthAt(target: number): number;
  lengthAt(target: number, extra?: unknown): number {
    const calls = this.#calls;
    calls.open("lengthAt", extra);
    return target === PROC_NULL ? 0 : calls.data.parts[calls.checkTarget(target)].length;
  }

  /**
   * Writes the array into the target's part at `offset`. The array may be changed as soon as this
   * returns, but the write is sure to be complete only after `flush`, `fence` or `unlock`.
   */
  put(array: OrView<Like<T>>, target: number, offset?: number): void;
  /** Like `put` at an offset, but writes a block of the target's part. */
  put(array: OrView<Like<T>>, target: number, layout: Subarray | number): void;
  put(array: unknown, target: number, offset: unknown = 0, extra?: unknown): void {
    this.#calls.put("put", array, target, offset, extra);
  }

  /** Starts a `put`. The request is complete once the data is in the target's part. */
  iput(array: OrView<Like<T>>, target: number, offset?: number | Subarray): Request<void>;
  iput(array: unknown, target: number, offset: unknown = 0, extra?: unknown): unknown {
    return this.#calls.put("iput", array, target, offset, extra);
  }

  /**
   * Blocks, and returns a copy of `length` elements of the target's part, starting at `offset`. By
   * default it reads to the end of the part.
   */
  get(target: number, offset?: number, length?: number): T;
  /** Blocks, and returns a block of the target's part, as a flat array. */
  get<U extends Like<T> = T>(target: number, layout: Subarray, options?: Into<U>): U;
  /** Like `get` with a layout. `length`, if given, must be that of the block. */
  get<U extends Like<T> = T>(
    target: number,
    layout: Subarray,
    length: number | undefined,
    options?: Into<U>,
  ): U;
  /**
   * Blocks, and reads `length` elements of the target's part, from `offset`, into `options.into`.
   */
  get<U extends Like<T> = T>(
    target: number,
    offset: number,
    length: number,
    options: { into?: OrView<U> } | undefined,
  ): U;
  get(
    target: number,
    offset: unknown = 0,
    length?: unknown,
    options?: unknown,
    extra?: unknown,
  ): unknown {
    return this.#calls.get("get", target, offset, length, options, extra);
  }

  /** Starts a `get`. The request's result is the array. */
  iget<U extends Like<T> = T>(
    target: number,
    offset?: number | Subarray,
    length?: number,
    options?: Into<U>,
  ): Request<U>;
  /** Starts a `get` of a block of the target's part. */
  iget<U extends Like<T> = T>(target: number, layout: Subarray, options: Into<U>): Request<U>;
  iget(
    target: number,
    offset: unknown = 0,
    length?: unknown,
    options?: unknown,
    extra?: unknown,
  ): unknown {
    return this.#calls.get("iget", target, offset, length, options, extra);
  }

  /** Like `put`, but atomically combines each element with the one already there, using `op`. */
  accumulate(
    array: OrView<Like<T>>,
    target: number,
    offset?: number,
    op?: Exclude<OperatorName, "minloc" | "maxloc">,
  ): void;
  /** Like `put`, but atomically combines each element with the one already there, using `op`. */
  accumulate(
    array: OrView<Like<T>>,
    target: number,
    layout: Subarray | number,
    op?: WindowOp,
  ): void;
  accumulate(
    array: unknown,
    target: number,
    offset: unknown = 0,
    op: unknown = "sum",
    extra?: unknown,
  ): void {
    this.#calls.accumulate("accumulate", array, target, offset, op, undefined, extra);
  }

  /** Like `accumulate`, but blocks, and returns what each element held just before. */
  getAccumulate<U extends Like<T> = T>(
    array: OrView<Like<T>>,
    target: number,
    offset?: number | Subarray,
    op?: WindowOp,
    options?: Into<U>,
  ): U;
  getAccumulate(
    array: unknown,
    target: number,
    offset: unknown = 0,
    op: unknown = "sum",
    options?: unknown,
    extra?: unknown,
  ): unknown {
    return this.#calls.accumulate("getAccumulate", array, target, offset, op, options, extra);
  }

  /** Atomically combines `value` with one element, using `op`, and returns its old value. */
  fetchAndOp(value: T[number], target: number, offset?: number, op?: WindowOp): T[number];
  fetchAndOp(
    value: unknown,
    target: number,
    offset = 0,
    op: unknown = "sum",
    extra?: unknown,
  ): unknown {
    return this.#calls.fetchAndOp(value, target, offset, op, extra);
  }

  /** Atomically adds `value` to one element of the target's part, and returns its old value. */
  fetchAndAdd(value: T[number], target: number, offset?: number): T[number];
  fetchAndAdd(value: unknown, target: number, offset = 0, extra?: unknown): unknown {
    const name = "fetchAndAdd";
    return this.#calls.atomic(name, FetchAndAdd, true, value, value, target, offset, extra);
  }

  /** Starts a `fetchAndAdd`. The request's result is the old value. */
  ifetchAndAdd(value: T[number], target: number, offset?: number): Request<T[number]>;
  ifetchAndAdd(value: unknown, target: number, offset = 0, extra?: unknown): unknown {
    const name = "ifetchAndAdd";
    return this.#calls.atomic(name, FetchAndAdd, false, value, value, target, offset, extra);
  }

  /** Atomically replaces one element of the target's part, and returns its old value. */
  swap(value: T[number], target: number, offset?: number): T[number];
  swap(value: unknown, target: number, offset = 0, extra?: unknown): unknown {
    return this.#calls.atomic("swap", Swap, true, value, value, target, offset, extra);
  }

  /**
   * Atomically replaces one element of the target's part if it has the same bits as `expected`.
   * Returns the element's old value in either case.
   */
  compareAndSwap(expected: T[number], value: T[number], target: number, offset?: number): T[number];
  compareAndSwap(old: unknown, value: unknown, target: number, at = 0, extra?: unknown): unknown {
    const name = "compareAndSwap";
    return this.#calls.atomic(name, CompareAndSwap, true, old, value, target, at, extra);
  }

  /** Starts a `compareAndSwap`. The request's result is the old value. */
  icompareAndSwap(
    expected: T[number],
    value: T[number],
    target: number,
    offset?: number,
  ): Request<T[number]>;
  icompareAndSwap(old: unknown, value: unknown, target: number, at = 0, extra?: unknown): unknown {
    const name = "icompareAndSwap";
    return this.#calls.atomic(name, CompareAndSwap, false, old, value, target, at, extra);
  }

  /**
   * Blocks until this rank's accesses to the target are complete. With no target, it waits for
   * those to every rank.
   */
  flush(target?: number): void;
  flush(target?: number, extra?: unknown): void {
    const calls = this.#calls;
    const tracer = calls.trace("flush");
    try {
      const { origin } = calls.open("flush", extra);
      if (target === undefined) origin.flush();
      else if (target !== PROC_NULL) origin.flush(calls.data.parts[calls.checkTarget(target)].rank);
    } finally {
      tracer?.end();
    }
  }

  /** Blocks until every rank has called it, and all their earlier accesses are complete. */
  fence(): void;
  fence(extra?: unknown): void {
    const tracer = this.#calls.trace("fence");
    try {
      this.#calls.open("fence", extra).fence();
    } finally {
      tracer?.end();
    }
  }

  /**
   * Blocks until this rank holds the lock on the target's part. Ranks get it in the order in which
   * they ask. It excludes only other ranks that call `lock`, and does not prevent accesses.
   */
  lock(target: number): void;
  /** With `shared: true`, other ranks that also pass it may hold the lock at the same time. */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- The first is as released.
  lock(target: number, options: { shared?: boolean } | undefined): void;
  lock(target: number, options?: unknown, extra?: unknown): void {
    const calls = this.#calls;
    const tracer = calls.trace("lock");
    try {
      const isShared = checkShared(calls.open("lock", extra), options);
      const handle = calls.handle.checkOpen("lock");
      if (target !== PROC_NULL) handle.acquire(calls.checkTarget(target), isShared);
    } finally {
      tracer?.end();
    }
  }

  /** Completes this rank's accesses, and then releases the lock on the target's part. */
  unlock(target: number): void;
  unlock(target: number, extra?: unknown): void {
    const calls = this.#calls;
    const tracer = calls.trace("unlock");
    try {
      const handle = calls.open("unlock", extra);
      if (target !== PROC_NULL) handle.release(calls.checkTarget(target));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Frees the window and its memory. Every rank must call it, and none while it holds one of the
   * window's locks.
   */
  free(): void;
  free(extra?: unknown): void {
    const tracer = this.#calls.trace("free");
    try {
      this.#calls.open("free", extra).free(this.#calls.data);
    } finally {
      tracer?.end();
    }
  }
}

markOpaque(Window, "Each rank must use its own");
