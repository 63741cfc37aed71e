/**
 * A value's arrays are sent from where they lie, after all of it has been read. A getter may change
 * one that was read before it, so those are copied just before any code of the program runs.
 */
import { types } from "node:util";
import type { ByteRange } from "./format.js";
import { Segments } from "./segments.js";

/** Copying this many bytes takes about as long as asking whether one item of an Array is a getter. */
const BYTES_PER_LOOKUP = 64;

/** Unlike a descriptor, this allocates nothing. The library of ES2022 has no type for it. */
const lookupGetter = Reflect.get(Object.prototype, "__lookupGetter__") as (key: unknown) => unknown;

export class Snapshots {
  private readonly watched: (ByteRange | ArrayBuffer)[] = [];
  /** Of the first of `watched`. An array that had no bytes has no copy. */
  private readonly copies: (Uint8Array | undefined)[] = [];
  private uncopiedBytes = 0;

  /** Returns the array's number, for `asWatched`. */
  watch(array: ByteRange | ArrayBuffer): number {
    this.uncopiedBytes += lengthOf(array);
    return this.watched.push(array) - 1;
  }

  beforeReading(object: object, key: string | number): void {
    if (this.uncopiedBytes === 0) return;
    if (types.isProxy(object) || lookupGetter.call(object, key) !== undefined) this.take();
  }

  beforeReadingAll(array: readonly unknown[]): void {
    if (this.uncopiedBytes === 0) return;
    const isCopyCheaper = this.uncopiedBytes <= BYTES_PER_LOOKUP * array.length;
    if (isCopyCheaper || Object.keys(array).some((key) => lookupGetter.call(array, key)))
      this.take();
  }

  take(): void {
    for (const array of this.watched.slice(this.copies.length)) {
      const byteLength = lengthOf(array);
      const range = types.isArrayBuffer(array)
        ? { buffer: array, byteOffset: 0, byteLength }
        : array;
      this.copies.push(byteLength === 0 ? undefined : new Segments([range]).flatten());
    }
    this.uncopiedBytes = 0;
  }

  /** `current` itself unless its bytes have changed, so that views that overlap still share a buffer. */
  asWatched<Range extends ByteRange>(number: number, current: Range): Range {
    const copy = this.copies.at(number);
    if (copy === undefined) return current;
    const bytes = new Uint8Array(current.buffer, current.byteOffset, current.byteLength);
    if (Buffer.compare(copy, bytes) === 0) return current;
    return { ...current, buffer: copy.buffer, byteOffset: 0, byteLength: copy.length };
  }
}

/** It is 0 for an array that has lost its bytes, as the caller has a better error for that. */
function lengthOf(array: ByteRange | ArrayBuffer): number {
  try {
    if (types.isArrayBuffer(array)) return array.byteLength;
    return array.byteOffset + array.byteLength > array.buffer.byteLength ? 0 : array.byteLength;
  } catch {
    return 0;
  }
}
