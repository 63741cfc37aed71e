import { MpiError } from "../errors.js";
import { lifetimeOf } from "./array-lifetimes.js";
import { ARRAY_CLASSES, type Element, elementOf, sizeOf, type TypedArray } from "./elements.js";
import { Firmware } from "./firmware.js";
import { BOUNCE, BOUNCE_BYTES, HEAP_START, controlBlockAddress } from "./layout.js";
import type { Operator } from "./operators.js";

/** Counts the copies and reductions that a thread does on payloads, for the job's statistics. */
export interface Meter {
  copied(bytes: number): void;
  reduced(): void;
}

/**
 * A typed array of up to this many bytes lives on V8's heap, and reading `.buffer` moves it off.
 */
export const ON_HEAP_BYTES = 64;
const MAX_BOUNCE_VIEWS = 512;
/**
 * This many loads take a couple of microseconds, which bounds how long `watch` can keep a thread
 * from its other work.
 */
const LOADS_PER_WATCH = 4096;

/** Buffer's own `fill`, which works on any Uint8Array. */
export const { fill } = Buffer.prototype as {
  fill: (this: Uint8Array, value: Uint8Array | number, start: number, end: number) => void;
};

/**
 * Copies all of `source` into `target` at `offset`. Buffer's `fill`, given a pattern as long as the
 * range, is a real memcpy. `set` and `copy` move shared memory a word at a time, or a byte at a
 * time if the two sides are aligned differently.
 */
export function memcpy(target: Uint8Array, offset: number, source: Uint8Array): void {
  if (source.length > 0) fill.call(target, source, offset, offset + source.length);
}

/**
 * The error for an array that was long enough when its call began, and is no longer. To continue
 * would drop or invent data.
 */
export function shrunkInUse(array: TypedArray): MpiError {
  return new MpiError(
    "ERR_MPI_ARGUMENT",
    `a ${array[Symbol.toStringTag]} was detached or shrunk while a call was using it. ` +
      "Leave an array alone until its request is complete",
  );
}

export function bytesOf(array: TypedArray, byteOffset = 0, bytes = sizeOf(array)): Uint8Array {
  if (byteOffset + bytes > sizeOf(array)) throw shrunkInUse(array);
  return new Uint8Array(array.buffer, array.byteOffset + byteOffset, bytes);
}

/**
 * One thread's access to its node's shared memory: typed views of all of it, and the methods by
 * which the layers above copy payloads in, out and within it, and reduce them.
 */
export class NodeMemory {
  readonly buffer: SharedArrayBuffer;
  readonly bytes: Uint8Array;
  readonly i32: Int32Array;
  readonly u32: Uint32Array;
  readonly f64: Float64Array;
  /** `load` and `store` are sequentially consistent accesses to the int32 at a byte address. */
  readonly load: Firmware["load"];
  readonly store: Firmware["store"];
  readonly swapWhileEqual: Firmware["swapWhileEqual"];
  /** A view of the whole memory for each `Element`. */
  private readonly views: TypedArray[];
  private readonly firmware: Firmware;
  /** The address of this thread's bounce buffer, through which `copyOut` passes short payloads. */
  private readonly bounce: number;
  private readonly bounceViews = new Map<number, TypedArray>();

  constructor(
    memory: WebAssembly.Memory,
    firmware: WebAssembly.Module,
    readonly threadIndex: number,
    readonly meter: Meter,
  ) {
    const buffer = (this.buffer = memory.buffer);
    this.bytes = new Uint8Array(buffer);
    this.i32 = new Int32Array(buffer);
    this.u32 = new Uint32Array(buffer);
    this.f64 = new Float64Array(buffer);
    this.views = ARRAY_CLASSES.map(
      (Type) => new Type(buffer, 0, buffer.byteLength / Type.BYTES_PER_ELEMENT),
    );
    this.firmware = new Firmware(firmware, memory);
    this.load = this.firmware.load;
    this.store = this.firmware.store;
    this.swapWhileEqual = this.firmware.swapWhileEqual;
    this.bounce = controlBlockAddress(threadIndex) + BOUNCE;
  }

  /**
   * The array's address in this memory, or 0 if it must be copied in, as a tiny one always must.
   */
  addressOf(array: TypedArray): number {
    return sizeOf(array) > ON_HEAP_BYTES && this.holds(array) ? array.byteOffset : 0;
  }

  /** Whether the array lies in this memory's heap. */
  holds(array: ArrayBufferView): boolean {
    if (lifetimeOf(array) !== undefined) return true;
    return array.byteOffset >= HEAP_START && array.buffer === this.buffer;
  }

  /**
   * Spins briefly, until the int32 at `address` is no longer `old`. A thread should call this only
   * while every thread that is awake has a core.
   */
  watch(address: number, old: number): void {
    this.firmware.watch(address, old, LOADS_PER_WATCH);
  }

  view(element: Element, address: number, bytes: number): TypedArray {
    const Type = ARRAY_CLASSES[element];
    return new Type(this.buffer, address, bytes / Type.BYTES_PER_ELEMENT);
  }

  copy(target: number, source: number, bytes: number): void {
    this.meter.copied(bytes);
    if (bytes === 8 && ((target | source) & 3) === 0) {
      // A single number is the commonest payload, and is not worth a call into WebAssembly.
      const { i32 } = this;
      const high = i32[(source >>> 2) + 1];
      i32[target >>> 2] = i32[source >>> 2];
      i32[(target >>> 2) + 1] = high;
    } else this.firmware.copy(target, source, bytes);
  }

  /** Copies part of an array to `address`, which is aligned for its elements. */
  copyIn(address: number, array: TypedArray, byteOffset: number, bytes: number): void {
    if (bytes === 0) return;
    const arrayBytes = sizeOf(array);
    if (byteOffset + bytes > arrayBytes) throw shrunkInUse(array);
    this.meter.copied(bytes);
    if (bytes <= ON_HEAP_BYTES && array instanceof Float64Array) {
      copyDoubles(this.f64, address >>> 3, array, byteOffset / 8, bytes >> 3);
    } else if (bytes <= BOUNCE_BYTES && bytes === arrayBytes) {
      setSameType(this.views[elementOf(array)], array, address / array.BYTES_PER_ELEMENT);
    } else {
      memcpy(this.bytes, address, bytesOf(array, byteOffset, bytes));
    }
  }

  /** Copies whole elements from `address` into part of an array. */
  copyOut(array: TypedArray, byteOffset: number, address: number, bytes: number): void {
    if (bytes === 0) return;
    if (byteOffset + bytes > sizeOf(array)) throw shrunkInUse(array);
    this.meter.copied(bytes);
    if (bytes <= ON_HEAP_BYTES && array instanceof Float64Array && address % 8 === 0) {
      copyDoubles(array, byteOffset / 8, this.f64, address >>> 3, bytes >> 3);
    } else if (bytes <= BOUNCE_BYTES) {
      // A new view of `address` would allocate, whereas views of the bounce buffer are cached.
      this.firmware.copy(this.bounce, address, bytes);
      const source = this.bounceView(elementOf(array), bytes);
      setSameType(array, source, byteOffset / array.BYTES_PER_ELEMENT);
    } else {
      memcpy(bytesOf(array, byteOffset, bytes), 0, new Uint8Array(this.buffer, address, bytes));
    }
  }

  /** Sets `target = left op right`, element by element. The target may be either operand. */
  reduce(
    operator: Operator,
    element: Element,
    target: number,
    left: number,
    right: number,
    bytes: number,
  ): void {
    this.meter.reduced();
    this.firmware.reduce(operator, element, target, left, right, bytes);
  }

  private bounceView(element: Element, bytes: number): TypedArray {
    const key = (bytes << 4) | element;
    let view = this.bounceViews.get(key);
    if (view === undefined) {
      if (this.bounceViews.size === MAX_BOUNCE_VIEWS) this.bounceViews.clear();
      this.bounceViews.set(key, (view = this.view(element, this.bounce, bytes)));
    }
    return view;
  }
}

/** Single numbers are sent as doubles, and a loop copies a few doubles faster than any call. */
function copyDoubles(
  to: Float64Array,
  target: number,
  from: Float64Array,
  source: number,
  count: number,
): void {
  for (let i = 0; i < count; i++) to[target + i] = from[source + i];
}

/**
 * Calls `set` on two arrays of the same element type, which copies their bits. The casts are needed
 * because TypeScript cannot express that two members of a union are the same.
 */
function setSameType(target: TypedArray, source: TypedArray, index: number): void {
  (target as Float64Array).set(source as Float64Array, index);
}
