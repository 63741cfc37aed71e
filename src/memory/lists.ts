/**
 * Gather/scatter lists, which describe a payload that lies in several pieces, such as a view from
 * `mpi.strided` (nicmpi's form of a derived datatype). Messages and RDMA copy straight from and to
 * the pieces, with no packing. The source is Yu, Enhancing MPI with Modern Networking Mechanisms,
 * 2006, section 7.6.
 *
 *   list    | how many numbers follow | entry | entry | ... |  all float64
 *   entry   | offset | bytes | count | stride |                `count` pieces, `stride` bytes apart
 *
 * A rank writes a list in node memory for one transfer. Publishing the record that holds the list's
 * address publishes the list too.
 */
import type { Arena } from "./arena.js";
import { sizeOf, type TypedArray } from "./elements.js";
import { bytesOf, memcpy, type NodeMemory, shrunkInUse } from "./node-memory.js";

/** How many numbers make up one entry of a list. */
export const ENTRY_LENGTH = 4;
/** For a piece of up to this many bytes, a loop is quicker than setting up a memcpy. */
const SHORT_PIECE = 256;

/** Where a payload lies in node memory: at `address`, or in the pieces of the list at `address`. */
export interface PayloadLocation {
  address: number;
  isList: boolean;
}

/** A position in a list, which `copyPieces` moves forward. */
export class Cursor {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  /** The rest of the current piece is the `left` bytes from offset `at` in the buffer. */
  at = 0;
  left = 0;
  /** The index in `entries` of the current entry's first number. */
  private entry = 0;
  private piecesBegun = 0;
  /** The distance between the stretches that `countAlike` last counted. */
  step = 0;

  constructor(
    buffer: ArrayBufferLike,
    private readonly entries: ArrayLike<number>,
    private readonly base = 0,
  ) {
    this.bytes = new Uint8Array(buffer);
    this.words = new Int32Array(buffer, 0, Math.floor(buffer.byteLength / 4));
  }

  /** Moves to the start of the next piece, and then `skipped` bytes further along the list. */
  advance(skipped = 0): void {
    const { entries } = this;
    for (; this.entry < entries.length; this.entry += ENTRY_LENGTH, this.piecesBegun = 0) {
      const bytes = entries[this.entry + 1];
      const remaining = (entries[this.entry + 2] - this.piecesBegun) * bytes;
      if (skipped >= remaining) {
        skipped -= remaining;
        continue;
      }
      const within = skipped === 0 ? 0 : skipped % bytes;
      if (skipped !== 0) this.piecesBegun += (skipped - within) / bytes;
      this.at =
        this.base + entries[this.entry] + this.piecesBegun++ * entries[this.entry + 3] + within;
      this.left = bytes - within;
      return;
    }
    throw new RangeError("a copy has run past the end of its list");
  }

  /**
   * Returns how many evenly spaced stretches of `bytes` begin here, and sets `step`. They are the
   * entry's remaining pieces if a piece has just that length, and otherwise lie in this piece.
   */
  countAlike(bytes: number): number {
    const { entries, entry } = this;
    const isWholePiece = bytes === entries[entry + 1];
    this.step = isWholePiece ? entries[entry + 3] : bytes;
    if (isWholePiece) return entries[entry + 2] - this.piecesBegun + 1;
    return Math.floor(this.left / bytes);
  }

  /** Moves past `count` of the stretches that `countAlike` counted. */
  skip(bytes: number, count: number): void {
    const isWholePiece = bytes === this.entries[this.entry + 1];
    if (isWholePiece) this.piecesBegun += count - 1;
    this.at += count * bytes;
    this.left -= isWholePiece ? bytes : count * bytes;
  }
}

export function cursorAt(
  buffer: ArrayBufferLike,
  { address, isList }: PayloadLocation,
  offset = 0,
): Cursor {
  if (!isList) return new Cursor(buffer, [address + offset, buffer.byteLength, 1, 0]);
  const [length] = new Float64Array(buffer, address, 1);
  const cursor = new Cursor(buffer, new Float64Array(buffer, address + 8, length));
  if (offset > 0) cursor.advance(offset);
  return cursor;
}

export function cursorOver(array: TypedArray): Cursor {
  return cursorAt(array.buffer, { address: array.byteOffset, isList: false });
}

/**
 * Copies `total` bytes from one list to another. Each copy takes what is left of the shorter of the
 * two current pieces. It returns the number of copies.
 */
export function copyPieces(to: Cursor, from: Cursor, total: number): number {
  let copies = 0;
  while (total > 0) {
    if (to.left === 0) to.advance();
    if (from.left === 0) from.advance();
    const bytes = Math.min(total, to.left, from.left);
    const count = Math.min(Math.floor(total / bytes), to.countAlike(bytes), from.countAlike(bytes));
    copyEvenlySpaced(to, from, bytes, count);
    to.skip(bytes, count);
    from.skip(bytes, count);
    total -= count * bytes;
    copies += count;
  }
  return copies;
}

/** Copies `count` stretches of `bytes` each, which lie one `step` apart on either side. */
function copyEvenlySpaced(to: Cursor, from: Cursor, bytes: number, count: number): void {
  const { words: toWords, step: toStep } = to;
  const { words: fromWords, step: fromStep } = from;
  let target = to.at;
  let source = from.at;
  const isAligned = ((target | source | bytes | toStep | fromStep) & 3) === 0;
  for (; count > 0; count--, target += toStep, source += fromStep) {
    if (bytes > SHORT_PIECE) {
      memcpy(to.bytes, target, from.bytes.subarray(source, source + bytes));
    } else if (isAligned) {
      for (let i = 0; i < bytes; i += 4)
        toWords[(target + i) >>> 2] = fromWords[(source + i) >>> 2];
    } else {
      for (let i = 0; i < bytes; i++) to.bytes[target + i] = from.bytes[source + i];
    }
  }
}

/**
 * Copies a payload that lies in node memory into `array` if one is given, and otherwise to `to`.
 * `offset` is the position in the target, in bytes.
 */
export function copyPayload(
  memory: NodeMemory,
  to: PayloadLocation,
  from: PayloadLocation,
  bytes: number,
  offset = 0,
  array: TypedArray | null = null,
): void {
  if (from.isList || to.isList) {
    const target = array
      ? cursorOver(bytesOf(array, offset, bytes))
      : cursorAt(memory.buffer, to, offset);
    copyPieces(target, cursorAt(memory.buffer, from), bytes);
    memory.meter.copied(bytes);
  } else if (array) memory.copyOut(array, offset, from.address, bytes);
  else memory.copy(to.address + offset, from.address, bytes);
}

/** A list over one typed array. The entries' offsets count from the start of the array. */
export class Pieces {
  readonly bytes: number = 0;
  /** How many bytes the array must have, to hold every piece. */
  readonly extent: number = 0;

  constructor(
    readonly array: TypedArray,
    private readonly entries: Float64Array,
  ) {
    for (let at = 0; at < entries.length; at += ENTRY_LENGTH) {
      const lastStart = entries[at] + Math.max(0, (entries[at + 2] - 1) * entries[at + 3]);
      this.extent = Math.max(this.extent, lastStart + entries[at + 1]);
      this.bytes += entries[at + 1] * entries[at + 2];
    }
  }

  gather(into: TypedArray): void {
    copyPieces(cursorOver(into), this.cursor(), this.bytes);
  }

  scatter(from: TypedArray): void {
    copyPieces(this.cursor(), cursorOver(from), sizeOf(from));
  }

  /**
   * Writes the list to a new block of the arena, and returns its address for the caller to free.
   * The array must lie in node memory.
   */
  writeList({ memory, arena }: { memory: NodeMemory; arena: Arena }): number {
    return this.writeListAt(memory, arena.allocate(8 + this.entries.byteLength));
  }

  writeListAt(memory: NodeMemory, list: number): number {
    const { array, entries } = this;
    const first = (list >>> 3) + 1;
    memory.f64[first - 1] = entries.length;
    memory.f64.set(entries, first);
    for (let at = 0; at < entries.length; at += ENTRY_LENGTH)
      memory.f64[first + at] += array.byteOffset;
    return list;
  }

  private cursor(): Cursor {
    if (this.extent > sizeOf(this.array)) throw shrunkInUse(this.array);
    return new Cursor(this.array.buffer, this.entries, this.array.byteOffset);
  }
}

/** Builds a list. It joins adjacent pieces, and makes one entry of equal, evenly spaced ones. */
export class ListWriter {
  private readonly entries: number[] = [];

  add(offset: number, bytes: number, count = 1, stride = 0): this {
    const { entries } = this;
    if (bytes === 0 || count === 0) return this;
    if (stride === bytes && count > 1) return this.add(offset, bytes * count);
    const last = entries.length - ENTRY_LENGTH;
    if (last >= 0 && count === 1) {
      const first = entries[last];
      const length = entries[last + 1];
      const pieces = entries[last + 2];
      if (pieces === 1 && offset === first + length) {
        entries[last + 1] += bytes;
        return this;
      }
      if (bytes === length && (pieces === 1 || offset === first + pieces * entries[last + 3])) {
        entries[last + 2]++;
        if (pieces === 1) entries[last + 3] = offset - first;
        return this;
      }
    }
    entries.push(offset, bytes, count, stride);
    return this;
  }

  of(array: TypedArray): Pieces {
    return new Pieces(array, new Float64Array(this.entries));
  }
}
