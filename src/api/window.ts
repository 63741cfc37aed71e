import { elementOf, sizeOf, type TypedArray } from "../memory/elements.js";
import type { Operator } from "../memory/operators.js";
import { newArray, prefixOf, typeOfArray } from "../messaging/datatype.js";
import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { type AtomicVerb, AccessVerb } from "../nic/one-sided/access.js";
import { traceAccess } from "../nic/one-sided/trace-hooks.js";
import { checkRank, privateCopy } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import type { Exposed, WindowPart } from "../runtime/one-sided/one-sided.js";
import { RmaHandle, oneSidedOf } from "../runtime/one-sided/rma-handle.js";
import { RuntimePurpose } from "../runtime/purposes.js";
import { type OperatorName, PROC_NULL } from "../runtime/types.js";
import { isView, type OrView } from "../runtime/views/array-view.js";
import { packed, Packing } from "../runtime/views/packing.js";
import {
  checkAccumulator,
  checkElements,
  checkGetInto,
  checkRange,
  checkScalar,
  intoOf,
  liesIn,
} from "./window-arguments.js";

/** A typed array with the same element type as `T`, on any kind of buffer. */
type Like<T extends TypedArray> = TypedArray & {
  readonly [Symbol.toStringTag]: T[typeof Symbol.toStringTag];
};

/**
 * An array on each rank of a communicator, which every rank can read and write without its owner
 * taking part. `createWindow` returns one. A `target` is the rank whose part is accessed, and
 * offsets count elements. One rank's accesses to one target happen in the order of its calls.
 */
export class Window<T extends TypedArray = TypedArray> {
  readonly #data: Exposed;
  readonly #handle: RmaHandle;

  /** @internal */
  constructor(membership: Membership, Type: unknown, length: unknown) {
    this.#data = oneSidedOf(membership).expose(
      membership,
      RuntimePurpose.createWindow,
      Type,
      length,
    );
    this.#handle = new RmaHandle(membership, RuntimePurpose.createWindow);
  }

  /**
   * This rank's own part of the window, which is valid until `free`. As with `mpi.alloc`, its
   * `.buffer` is the whole node's memory.
   */
  get local(): T {
    this.#handle.checkOpen("local");
    return this.#data.local as T;
  }

  /** Returns the length of the target's part, in elements, without communicating. */
  lengthAt(target: number): number {
    return this.#partAt("lengthAt", target).length;
  }

  /**
   * Writes the array into the target's part at `offset`. The array may be changed as soon as this
   * returns, but the write is sure to be complete only after `flush`, `fence` or `unlock`.
   */
  put(array: OrView<Like<T>>, target: number, offset = 0): void {
    const tracer = this.#handle.tracer?.beginCall("window.put");
    try {
      this.#write(this.#handle.checkOpen("put"), array, target, offset, undefined);
    } finally {
      tracer?.end();
    }
  }

  /** Like `put`, but atomically combines each element with the one already there, using `op`. */
  accumulate(
    array: OrView<Like<T>>,
    target: number,
    offset = 0,
    op: Exclude<OperatorName, "minloc" | "maxloc"> = "sum",
  ): void {
    const tracer = this.#handle.tracer?.beginCall("window.accumulate");
    try {
      const handle = this.#handle.checkOpen("accumulate");
      this.#write(handle, array, target, offset, checkAccumulator(handle, op));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Blocks, and returns a copy of `length` elements of the target's part, starting at `offset`. By
   * default it reads to the end of the part.
   */
  get(target: number, offset?: number, length?: number): T;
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
    offset = 0,
    length?: number,
    options?: { into?: OrView<TypedArray> },
  ): TypedArray | undefined {
    const tracer = this.#handle.tracer?.beginCall("window.get");
    try {
      // Reading the options may run a getter that makes another call on this window, so the handle
      // is told of this call again afterwards.
      const given = intoOf(this.#handle.checkOpen("get"), options);
      const handle = this.#handle.checkOpen("get");
      if (isView(given)) {
        const packing = new Packing(handle, undefined, given);
        const into = packing.into as Like<T>;
        return packing.unpack(this.get(target, offset, length as number, { into })) as T;
      }
      if (target === PROC_NULL) return undefined;
      const { local } = this.#data;
      const part = this.#partAt("get", target);
      // `Number` lets an offset such as a bigint reach `checkRange`, rather than throw here.
      const count = length === undefined ? part.length - Number(offset) : length;
      checkRange(handle, part, offset, count);
      const into = checkGetInto(handle, given, part.element, count);
      const result =
        into === undefined ? newArray(typeOfArray(local), count) : prefixOf(into, count);
      if (count === 0) return result;

      const receiveBuffer = this.#mayOverlap(result, part) ? privateCopy(result) : result;
      if (tracer !== undefined) traceAccess(tracer, part, sizeOf(result));
      handle.origin.accessorFor(part).get(part, offset * local.BYTES_PER_ELEMENT, receiveBuffer);
      // Both arrays have the window's element type, which the `TypedArray` union cannot express.
      if (receiveBuffer !== result) (result as Float64Array).set(receiveBuffer as Float64Array);
      return result;
    } finally {
      tracer?.end();
    }
  }

  /** Atomically adds `value` to one element of the target's part, and returns its old value. */
  fetchAndAdd(value: T[number], target: number, offset = 0): T[number] {
    const tracer = this.#handle.tracer?.beginCall("window.fetchAndAdd");
    try {
      return this.#atomic("fetchAndAdd", AccessVerb.FetchAndAdd, value, value, target, offset);
    } finally {
      tracer?.end();
    }
  }

  /** Atomically replaces one element of the target's part, and returns its old value. */
  swap(value: T[number], target: number, offset = 0): T[number] {
    const tracer = this.#handle.tracer?.beginCall("window.swap");
    try {
      return this.#atomic("swap", AccessVerb.Swap, value, value, target, offset);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Atomically replaces one element of the target's part if it has the same bits as `expected`.
   * Returns the element's old value in either case.
   */
  compareAndSwap(expected: T[number], value: T[number], target: number, offset = 0): T[number] {
    const tracer = this.#handle.tracer?.beginCall("window.compareAndSwap");
    try {
      return this.#atomic(
        "compareAndSwap",
        AccessVerb.CompareAndSwap,
        expected,
        value,
        target,
        offset,
      );
    } finally {
      tracer?.end();
    }
  }

  /**
   * Blocks until this rank's puts and accumulates to the target are complete. With no target, it
   * waits for those to every rank.
   */
  flush(target?: number): void {
    const tracer = this.#handle.tracer?.beginCall("window.flush");
    try {
      const { origin } = this.#handle.checkOpen("flush");
      if (target === undefined) origin.flush();
      else if (target !== PROC_NULL) origin.flush(this.#partAt("flush", target).rank);
    } finally {
      tracer?.end();
    }
  }

  /** Blocks until every rank has called it, and all their earlier accesses are complete. */
  fence(): void {
    const tracer = this.#handle.tracer?.beginCall("window.fence");
    try {
      this.#handle.checkOpen("fence").fence();
    } finally {
      tracer?.end();
    }
  }

  /**
   * Blocks until this rank holds the lock on the target's part. Ranks get it in the order in which
   * they ask. It excludes only other ranks that call `lock`, and does not prevent accesses.
   */
  lock(target: number): void {
    const tracer = this.#handle.tracer?.beginCall("window.lock");
    try {
      this.#handle.acquire(this.#rankFor("lock", target));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Completes this rank's puts and accumulates, and then releases the lock on the target's part.
   */
  unlock(target: number): void {
    const tracer = this.#handle.tracer?.beginCall("window.unlock");
    try {
      this.#handle.release(this.#rankFor("unlock", target));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Frees the window and its memory. Every rank must call it, and none while it holds one of the
   * window's locks.
   */
  free(): void {
    const tracer = this.#handle.tracer?.beginCall("window.free");
    try {
      this.#handle.checkOpen("free").free(this.#data);
    } finally {
      tracer?.end();
    }
  }

  #rankFor(name: string, target: number): number {
    return checkRank(this.#handle.checkOpen(name), "the target", target, this.#data.parts.length);
  }

  #partAt(name: string, target: number): WindowPart {
    return this.#data.parts[this.#rankFor(name, target)];
  }

  /** Whether an access would copy between this rank's own part and an array that lies inside it. */
  #mayOverlap(array: TypedArray, part: WindowPart): boolean {
    return part.rank === this.#handle.worldRank && liesIn(array, this.#data.local);
  }

  /** Does a put, or an accumulate if there is an operator. */
  #write(
    handle: RmaHandle,
    data: unknown,
    target: number,
    offset: number,
    operator: Operator | undefined,
  ): void {
    const array = checkElements(
      handle,
      packed(handle, "the array", data),
      elementOf(this.#data.local),
    );
    if (target === PROC_NULL) return;
    const part = this.#partAt(handle.name, target);
    checkRange(handle, part, offset, array.length);
    if (array.length === 0) return;

    const source = this.#mayOverlap(array, part) ? privateCopy(array) : array;
    const accessor = handle.origin.accessorFor(part);
    const byteOffset = offset * array.BYTES_PER_ELEMENT;
    if (handle.tracer !== undefined) traceAccess(handle.tracer, part, sizeOf(source));
    if (operator === undefined) accessor.put(part, byteOffset, source);
    else accessor.accumulate(part, byteOffset, source, operator);
  }

  #atomic(
    name: string,
    verb: AtomicVerb,
    expected: unknown,
    value: unknown,
    target: number,
    offset: number,
  ): T[number] {
    const handle = this.#handle;
    const part = this.#partAt(name, target);
    checkRange(handle, part, offset, 1);
    const operand = checkScalar(handle, "the value", value, part.element);
    const compared = checkScalar(handle, "the expected value", expected, part.element);
    const width = this.#data.local.BYTES_PER_ELEMENT;
    if (handle.tracer !== undefined) traceAccess(handle.tracer, part, width);
    return handle.origin.atomic(verb, part, offset * width, operand, compared);
  }
}

markOpaque(Window, "Each rank must use its own");
