/**
 * Tells whether an array that a program passes still has the memory that it was made with.
 *
 * An address cannot say so for an array in node memory, because a later array may lie at the same
 * one, and a subarray shares nothing with its parent but `.buffer`. So each allocation gets a
 * SharedArrayBuffer object of its own, over the same node memory, and that object is its identity.
 */
import { isTypedArray, type TypedArray } from "./elements.js";
import { HEAP_START } from "./layout.js";

/** The life of one array in node memory, which all its subarrays share. */
export class Lifetime {
  /** The buffer on which the array must be made. */
  readonly buffer: SharedArrayBuffer;
  /** How the array lost its memory, as the end of a sentence about it, such as "was released". */
  endedBecause: string | undefined = undefined;

  constructor(
    nodeMemory: SharedArrayBuffer,
    private readonly address: number,
    private readonly bytes: number,
  ) {
    this.buffer = structuredClone(nodeMemory);
    lifetimes.set(this.buffer, this);
  }

  /** Whether an array in node memory begins within this one. */
  covers({ byteOffset }: ArrayBufferView): boolean {
    return byteOffset >= this.address && byteOffset < this.address + Math.max(1, this.bytes);
  }
}

/** A rank's thread has one node memory, so all these buffers stand for that one. */
const lifetimes = new WeakMap<ArrayBufferLike, Lifetime>();

/** The lifetime of the allocation that an array was made from, or `undefined` for an ordinary array. */
export function lifetimeOf(array: ArrayBufferView): Lifetime | undefined {
  // The offset comes first, since asking a short array for its buffer moves it off V8's heap.
  return array.byteOffset < HEAP_START ? undefined : lifetimes.get(array.buffer);
}

/** Why no call may use the array, as the end of a sentence about it, or `undefined` if any may. */
export function whyUnusable(array: ArrayBufferView & { length?: number }): string | undefined {
  if (array.length === 0 && isOutOfBounds(array)) return "has a buffer that was detached or shrunk";
  const lifetime = lifetimeOf(array);
  return lifetime?.endedBecause !== undefined && lifetime.covers(array)
    ? lifetime.endedBecause
    : undefined;
}

export function isUsableArray(value: unknown): value is TypedArray {
  return isTypedArray(value) && whyUnusable(value) === undefined;
}

/** An array that has lost its memory has a length of 0, and only its methods tell it from an empty one. */
function isOutOfBounds(array: ArrayBufferView): boolean {
  try {
    Uint8Array.prototype.at.call(array, 0);
    return false;
  } catch {
    return true;
  }
}
