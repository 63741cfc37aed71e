/**
 * Protects the arrays in a value from that value's own getters. The encoder does not copy arrays:
 * their bytes are sent from where they lie, after the whole value has been read. A getter could
 * change an array that was read before it. So the arrays found so far are copied just before any
 * code of the program runs, and a copy is sent if its array turns out to have changed.
 */
import { types } from "node:util";
import type { ByteRange } from "./format.js";
import { Segments } from "./segments.js";

/** Copying this many bytes takes about as long as checking one Array element for a getter. */
const BYTES_PER_LOOKUP = 64;

/** Finds a getter without allocating a property descriptor. ES2022's typings do not declare it. */
const lookupGetter = Reflect.get(Object.prototype, "__lookupGetter__") as (key: unknown) => unknown;

export class Snapshots {
  private readonly watched: (ByteRange | ArrayBuffer)[] = [];
  /** Copies of the leading entries of `watched`. The copy of an empty array is undefined. */
  private readonly copies: (Uint8Array | undefined)[] = [];
  private uncopiedBytes = 0;

  /** Starts to watch an array, and returns its index for `asWatched`. */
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

  /** Copies every watched array that has not been copied yet. */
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

  /**
   * Returns a range that holds the bytes which the array had when it was watched. That is `current`
   * itself unless they have changed, so that overlapping views still share a buffer.
   */
  asWatched<Range extends ByteRange>(number: number, current: Range): Range {
    const copy = this.copies.at(number);
    if (copy === undefined) return current;
    const bytes = new Uint8Array(current.buffer, current.byteOffset, current.byteLength);
    if (Buffer.compare(copy, bytes) === 0) return current;
    return { ...current, buffer: copy.buffer, byteOffset: 0, byteLength: copy.length };
  }
}

/** Returns 0 for a detached or out-of-bounds array, as the caller has a better error for that. */
function lengthOf(array: ByteRange | ArrayBuffer): number {
  try {
    if (types.isArrayBuffer(array)) return array.byteLength;
    return array.byteOffset + array.byteLength > array.buffer.byteLength ? 0 : array.byteLength;
  } catch {
    return 0;
  }
}
