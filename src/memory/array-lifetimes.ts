/**
 * Lets argument checks find out whether a program's array still has the memory it was made with.
 *
 * For an array in node memory the address is not enough, because a later array may lie at the same
 * address, and a subarray shares nothing with its parent but `.buffer`. So each allocation gets a
 * SharedArrayBuffer object of its own, over the same node memory, and that object identifies it.
 */
import { isTypedArray, type TypedArray } from "./elements.js";
import { HEAP_START } from "./layout.js";

/** The state of one allocation in node memory, which its array and all subarrays share. */
export class Lifetime {
  /** The buffer on which the array must be made. */
  readonly buffer: SharedArrayBuffer;
  /**
   * How the array lost its memory, as the end of a sentence about it, such as "was released". It is
   * undefined while the array is usable.
   */
  endedBecause: string | undefined = undefined;

  constructor(
    nodeMemory: SharedArrayBuffer,
    private readonly address: number,
    private readonly bytes: number,
  ) {
    this.buffer = structuredClone(nodeMemory);
    lifetimes.set(this.buffer, this);
  }

  /** Makes every later call refuse the array. `reason` becomes `endedBecause`. */
  end(reason: string): void {
    this.endedBecause = reason;
    hasAnyEnded = true;
  }

  /** Whether a view of node memory begins within this allocation. */
  covers({ byteOffset }: ArrayBufferView): boolean {
    return byteOffset >= this.address && byteOffset < this.address + Math.max(1, this.bytes);
  }
}

/**
 * The lifetime of each allocation, by its buffer object. A rank's thread has only one node memory,
 * so every key is a buffer over that memory.
 */
const lifetimes = new WeakMap<ArrayBufferLike, Lifetime>();

/** Until a lifetime has ended on this thread, no array need be looked up to be checked. */
let hasAnyEnded = false;

/** The lifetime of the allocation behind an array, or undefined for an ordinary array. */
export function lifetimeOf(array: ArrayBufferView): Lifetime | undefined {
  // The offset is tested first, as asking a short array for its buffer moves it off V8's heap.
  return array.byteOffset < HEAP_START ? undefined : lifetimes.get(array.buffer);
}

/** Why the array is unusable, as the end of a sentence about it, or undefined if it is usable. */
export function whyUnusable(array: ArrayBufferView & { length?: number }): string | undefined {
  if (array.length === 0 && isOutOfBounds(array)) return "has a buffer that was detached or shrunk";
  const lifetime = hasAnyEnded ? lifetimeOf(array) : undefined;
  return lifetime?.endedBecause !== undefined && lifetime.covers(array)
    ? lifetime.endedBecause
    : undefined;
}

/** Returns the array's length, or -1 if it is unusable. */
export function usableLength(array: TypedArray): number {
  const { length } = array;
  return (length > 0 && !hasAnyEnded) || whyUnusable(array) === undefined ? length : -1;
}

export function isUsableArray(value: unknown): value is TypedArray {
  return isTypedArray(value) && whyUnusable(value) === undefined;
}

/**
 * An array whose buffer was detached or shrunk has a length of 0, as an empty array has. The only
 * difference is that its methods throw.
 */
function isOutOfBounds(array: ArrayBufferView): boolean {
  try {
    Uint8Array.prototype.at.call(array, 0);
    return false;
  } catch {
    return true;
  }
}
