import { MIB } from "../../memory/layout.js";
import { memcpy } from "../../memory/node-memory.js";
import type { ByteRange } from "./format.js";

/** A range may exceed the greatest length of a Uint8Array, so it is visited in pieces. */
const MAX_PIECE_BYTES = 1024 * MIB;

/**
 * Presents several ranges of bytes, such as a value's head and buffers, as one contiguous payload.
 * A transfer can then read or write any part of it without first joining the ranges.
 */
export class Segments {
  readonly bytes: number = 0;
  /** The offset in the payload at which each range begins. */
  private readonly starts: number[] = [];

  constructor(readonly ranges: readonly ByteRange[]) {
    for (const { byteLength } of this.ranges) {
      this.starts.push(this.bytes);
      this.bytes += byteLength;
    }
  }

  /** With `length`, this lets the payload be measured as an array of its bytes would be. */
  get BYTES_PER_ELEMENT(): number {
    return 1;
  }

  get length(): number {
    return this.bytes;
  }

  /** Fills `target` with the payload's bytes from `offset` on. */
  read(offset: number, target: Uint8Array): void {
    this.forEachPiece(offset, target.length, (piece, at) => memcpy(target, at, piece));
  }

  /** Puts `source` into the payload at `offset`. */
  write(offset: number, source: Uint8Array): void {
    this.forEachPiece(offset, source.length, (piece, at) =>
      memcpy(piece, 0, source.subarray(at, at + piece.length)),
    );
  }

  /** Returns a copy of the whole payload in one new array. */
  flatten(): Uint8Array {
    const flat = new Uint8Array(this.bytes);
    this.read(0, flat);
    return flat;
  }

  /** Returns a copy of the payload, which unlike that from `flatten` may be of any length. */
  copy(): Segments {
    const copies = [];
    for (let at = 0; at < this.bytes; at += MAX_PIECE_BYTES) {
      const copy = new Uint8Array(Math.min(MAX_PIECE_BYTES, this.bytes - at));
      this.read(at, copy);
      copies.push(copy);
    }
    return new Segments(copies);
  }

  /** Visits the contiguous pieces of a part of the payload. `at` counts from `offset`. */
  forEachPiece(
    offset: number,
    bytes: number,
    visit: (piece: Uint8Array, at: number) => void,
  ): void {
    for (let index = this.indexAt(offset), at = 0; at < bytes;) {
      const { buffer, byteOffset, byteLength } = this.ranges[index];
      const within = offset + at - this.starts[index];
      const length = Math.min(byteLength - within, bytes - at, MAX_PIECE_BYTES);
      visit(new Uint8Array(buffer, byteOffset + within, length), at);
      at += length;
      if (within + length === byteLength) index++;
    }
  }

  /** Returns the index of the last range that begins at or before `offset`. */
  private indexAt(offset: number): number {
    let low = 0;
    for (let high = this.starts.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1;
      if (this.starts[middle] <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
