import { MpiError } from "../errors.js";
import { lifetimeOf } from "./array-lifetimes.js";
import { ARRAY_CLASSES, type Element, elementOf, sizeOf, type TypedArray } from "./elements.js";
import { Kernels } from "./kernels.js";
import { BOUNCE, BOUNCE_BYTES, HEAP_START, controlBlockAddress } from "./layout.js";
import type { Operator } from "./operators.js";

/** Told of the work that a thread does on payloads. */
export interface Meter {
  copied(bytes: number): void;
  reduced(): void;
}

/** A typed array of up to this size lives on V8's heap, and asking for its buffer would move it. */
export const ON_HEAP_BYTES = 64;
const MAX_BOUNCE_VIEWS = 512;
/** A couple of microseconds, which is all that a watch can delay news from elsewhere. */
const LOADS_PER_WATCH = 4096;

/** Buffer's own `fill`, which works on any Uint8Array. */
export const { fill } = Buffer.prototype as {
  fill: (this: Uint8Array, value: Uint8Array | number, start: number, end: number) => void;
};

/**
 * `fill` with a source of the target's length is a real memcpy. `set` and `copy` move shared memory
 * a word at a time, or a byte at a time if the two sides are aligned differently.
 */
export function memcpy(target: Uint8Array, offset: number, source: Uint8Array): void {
  if (source.length > 0) fill.call(target, source, offset, offset + source.length);
}

/** The error for an array that had room when its call began. Going on would drop or invent data. */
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

/** One thread's window on its node's memory, with every way of moving payload in, out and within. */
export class NodeMemory {
  readonly buffer: SharedArrayBuffer;
  readonly bytes: Uint8Array;
  readonly i32: Int32Array;
  readonly u32: Uint32Array;
  readonly f64: Float64Array;
  /** Sequentially consistent, on the int32 at an address. */
  readonly load: Kernels["load"];
  readonly store: Kernels["store"];
  readonly swapWhileEqual: Kernels["swapWhileEqual"];
  private readonly views: TypedArray[];
  private readonly kernels: Kernels;
  private readonly bounce: number;
  private readonly bounceViews = new Map<number, TypedArray>();

  constructor(
    memory: WebAssembly.Memory,
    kernels: WebAssembly.Module,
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
    this.kernels = new Kernels(kernels, memory);
    this.load = this.kernels.load;
    this.store = this.kernels.store;
    this.swapWhileEqual = this.kernels.swapWhileEqual;
    this.bounce = controlBlockAddress(threadIndex) + BOUNCE;
  }

  /** Where the array lies in this memory, or 0 if it must be copied in. Tiny arrays always must. */
  addressOf(array: TypedArray): number {
    return sizeOf(array) > ON_HEAP_BYTES && this.holds(array) ? array.byteOffset : 0;
  }

  /** Whether the array lies in this memory's heap. */
  holds(array: ArrayBufferView): boolean {
    if (array.byteOffset < HEAP_START) return false;
    return lifetimeOf(array) !== undefined || array.buffer === this.buffer;
  }

  /** Spins briefly on one int32, until it is no longer `old`. Only for a thread with a core to spare. */
  watch(address: number, old: number): void {
    this.kernels.watch(address, old, LOADS_PER_WATCH);
  }

  view(element: Element, address: number, bytes: number): TypedArray {
    const Type = ARRAY_CLASSES[element];
    return new Type(this.buffer, address, bytes / Type.BYTES_PER_ELEMENT);
  }

  copy(target: number, source: number, bytes: number): void {
    this.meter.copied(bytes);
    if (bytes === 8 && ((target | source) & 3) === 0) {
      // A lone number is the commonest payload of all, and not worth a call.
      const { i32 } = this;
      const high = i32[(source >>> 2) + 1];
      i32[target >>> 2] = i32[source >>> 2];
      i32[(target >>> 2) + 1] = high;
    } else this.kernels.copy(target, source, bytes);
  }

  /** Copies part of an array to `address`, which is aligned for its elements. */
  copyIn(address: number, array: TypedArray, byteOffset: number, bytes: number): void {
    if (bytes === 0) return;
    if (byteOffset + bytes > sizeOf(array)) throw shrunkInUse(array);
    this.meter.copied(bytes);
    if (bytes <= ON_HEAP_BYTES && array instanceof Float64Array) {
      copyDoubles(this.f64, address >>> 3, array, byteOffset / 8, bytes >> 3);
    } else if (bytes <= BOUNCE_BYTES && bytes === sizeOf(array)) {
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
      // A view of `address` would be garbage. Views of the bounce buffer can be kept.
      this.kernels.copy(this.bounce, address, bytes);
      const source = this.bounceView(elementOf(array), bytes);
      setSameType(array, source, byteOffset / array.BYTES_PER_ELEMENT);
    } else {
      memcpy(bytesOf(array, byteOffset, bytes), 0, new Uint8Array(this.buffer, address, bytes));
    }
  }

  /** `target = left op right`, element by element. The target may be either operand. */
  reduce(
    operator: Operator,
    element: Element,
    target: number,
    left: number,
    right: number,
    bytes: number,
  ): void {
    this.meter.reduced();
    this.kernels.reducer(operator, element)(target, left, right, bytes);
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

/** Lone numbers travel as doubles, and for a few of those a loop beats any call. */
function copyDoubles(
  to: Float64Array,
  target: number,
  from: Float64Array,
  source: number,
  count: number,
): void {
  for (let i = 0; i < count; i++) to[target + i] = from[source + i];
}

/** Between arrays of one element type `set` copies bits, which TypeScript's union cannot express. */
function setSameType(target: TypedArray, source: TypedArray, index: number): void {
  (target as Float64Array).set(source as Float64Array, index);
}
