import { MpiError } from "../errors.js";
import type { Upcall } from "../firmware/abi/upcalls.js";
import { lifetimeOf } from "./array-lifetimes.js";
import { ARRAY_CLASSES, Element, elementOf, sizeOf, type TypedArray } from "./elements.js";
import { instantiateFirmware, type UpcallHandler, type Yield } from "./firmware.js";
import type { FirmwareCalls } from "./firmware-calls.js";
import { BOUNCE, BOUNCE_BYTES, HEAP_START, controlBlockAddress } from "./layout.js";
import type { Operator } from "./operators.js";

/** Counts the copies and reductions that a thread does on payloads, for the job's statistics. */
export interface Meter {
  copied(bytes: number): void;
  reduced(): void;
}

/**
 * An array of up to this many bytes is always copied, even if it lies in node memory. Finding out
 * where it lies would take longer, and would move a tiny one off V8's heap.
 */
export const SHORT_BYTES = 256;
/** A loop copies this many bytes of doubles, such as a single number, faster than any call. */
const LOOP_BYTES = 32;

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
  readonly webAssemblyMemory: WebAssembly.Memory;
  readonly buffer: SharedArrayBuffer;
  readonly bytes: Uint8Array;
  readonly i32: Int32Array;
  readonly u32: Uint32Array;
  readonly f64: Float64Array;
  readonly firmware: FirmwareCalls;
  /**
   * `load` and `store` are sequentially consistent accesses to the int32 at a byte address. In Node
   * 20 they cost a fraction of what `Atomics` does.
   */
  readonly load: FirmwareCalls["load"];
  readonly store: FirmwareCalls["store"];
  readonly swapWhileEqual: FirmwareCalls["swapWhileEqual"];
  private readonly upcallHandlers: UpcallHandler[] = [];
  /** A view of the whole memory for each `Element`. */
  private readonly views: TypedArray[];
  /** The address of this thread's bounce buffer, through which `copyOut` passes short payloads. */
  private readonly bounce: number;
  /** Views of the bounce buffer by `Element` and then by length, each made on first use. */
  private readonly bounceViews: (TypedArray | undefined)[][] = ARRAY_CLASSES.map(() => []);

  constructor(
    memory: WebAssembly.Memory,
    module: WebAssembly.Module,
    readonly threadIndex: number,
    readonly meter: Meter,
    yieldCore?: Yield,
  ) {
    this.webAssemblyMemory = memory;
    const buffer = (this.buffer = memory.buffer);
    this.bytes = new Uint8Array(buffer);
    this.i32 = new Int32Array(buffer);
    this.u32 = new Uint32Array(buffer);
    this.f64 = new Float64Array(buffer);
    this.views = ARRAY_CLASSES.map(
      (Type) => new Type(buffer, 0, buffer.byteLength / Type.BYTES_PER_ELEMENT),
    );
    this.firmware = instantiateFirmware(module, memory, this.upcallHandlers, yieldCore);
    this.firmware.setThreadIndex(threadIndex);
    this.load = this.firmware.load;
    this.store = this.firmware.store;
    this.swapWhileEqual = this.firmware.swapWhileEqual;
    this.bounce = controlBlockAddress(threadIndex) + BOUNCE;
  }

  /** Registers the handler for one of the firmware's upcalls, in place of the last job's. */
  onUpcall(upcall: Upcall, handler: UpcallHandler): void {
    this.upcallHandlers[upcall] = handler;
  }

  /**
   * The array's address in this memory, or 0 if it must be copied in, as a short one always must.
   */
  addressOf(array: TypedArray): number {
    const isShort = array.length * array.BYTES_PER_ELEMENT <= SHORT_BYTES;
    return !isShort && this.holds(array) ? array.byteOffset : 0;
  }

  /** Whether the array lies in this memory's heap. */
  holds(array: ArrayBufferView): boolean {
    if (lifetimeOf(array) !== undefined) return true;
    return array.byteOffset >= HEAP_START && array.buffer === this.buffer;
  }

  view(element: Element, address: number, bytes: number): TypedArray {
    const Type = ARRAY_CLASSES[element];
    return new Type(this.buffer, address, bytes / Type.BYTES_PER_ELEMENT);
  }

  copy(target: number, source: number, bytes: number): void {
    this.meter.copied(bytes);
    this.firmware.copy(target, source, bytes);
  }

  /** Copies part of an array to `address`, which is aligned for its elements. */
  copyIn(address: number, array: TypedArray, byteOffset: number, bytes: number): void {
    if (bytes === 0) return;
    const width = array.BYTES_PER_ELEMENT;
    const arrayBytes = array.length * width;
    if (byteOffset + bytes > arrayBytes) throw shrunkInUse(array);
    const element = elementOf(array);
    this.meter.copied(bytes);
    if (bytes <= LOOP_BYTES && element === Element.Float64) {
      const { f64 } = this;
      for (let i = 0; i < bytes >> 3; i++)
        f64[(address >>> 3) + i] = (array as Float64Array)[byteOffset / 8 + i];
    } else if (bytes <= BOUNCE_BYTES && bytes === arrayBytes) {
      (this.views[element] as SameType).set(array as SameType, address / width);
    } else {
      memcpy(this.bytes, address, bytesOf(array, byteOffset, bytes));
    }
  }

  /** Copies whole elements from `address` into part of an array. */
  copyOut(array: TypedArray, byteOffset: number, address: number, bytes: number): void {
    if (bytes === 0) return;
    const width = array.BYTES_PER_ELEMENT;
    if (byteOffset + bytes > array.length * width) throw shrunkInUse(array);
    const element = elementOf(array);
    this.meter.copied(bytes);
    if (bytes <= LOOP_BYTES && element === Element.Float64 && (address & 7) === 0) {
      const { f64 } = this;
      for (let i = 0; i < bytes >> 3; i++) array[byteOffset / 8 + i] = f64[(address >>> 3) + i];
    } else if (bytes <= BOUNCE_BYTES) {
      // A new view of `address` would allocate, whereas views of the bounce buffer are cached.
      const source = this.bounceViews[element][bytes / width] ?? this.newBounceView(element, bytes);
      this.firmware.copy(this.bounce, address, bytes);
      (array as SameType).set(source as SameType, byteOffset / width);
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

  private newBounceView(element: Element, bytes: number): TypedArray {
    const view = this.view(element, this.bounce, bytes);
    const views = this.bounceViews[element];
    // A store far beyond an Array's end would turn it into a slow dictionary.
    while (views.length < view.length) views.push(undefined);
    return (views[view.length] = view);
  }
}

/**
 * `set` copies the bits of an array of its own element type. It is called through this type because
 * TypeScript cannot express that two members of a union are the same.
 */
type SameType = Float64Array;
