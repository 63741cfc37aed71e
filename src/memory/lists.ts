/**
 * Gather/scatter lists, which describe a payload that lies in several pieces, such as a view from
 * `mpi.strided` (nicmpi's form of a derived datatype). Messages and RDMA copy straight from and to
 * the pieces, with no packing. The source is Yu, Enhancing MPI with Modern Networking Mechanisms,
 * 2006, section 7.6.
 *
 *   list    | how many numbers follow | entry | entry | ... |  all float64
 *   entry   | offset | bytes | count | stride |                `count` pieces, `stride` bytes apart
 *
 * A rank or an agent writes a list in node memory for one transfer. Publishing the record that
 * holds the list's address publishes the list too.
 */
import type { Arena } from "./arena.js";
import { sizeOf, type TypedArray } from "./elements.js";
import { type NodeMemory, shrunkInUse } from "./node-memory.js";
import { RunList, type Runs } from "./runs.js";
import { copyStrided, type Words, wordsOfArray, wordsOfBuffer } from "./strided-copy.js";

/** How many numbers make up one entry of a list. */
export const ENTRY_LENGTH = 4;

/** Where a payload lies in node memory: at `address`, or in the pieces of the list at `address`. */
export interface PayloadLocation {
  address: number;
  isList: boolean;
}

/** A position in a list, which `copyPieces` moves forward. */
export class Cursor {
  /** The rest of the current piece is the `left` bytes from offset `at` in the buffer. */
  at = 0;
  left = 0;
  /** The index in `entries` of the current entry's first number. */
  private entry = 0;
  private piecesBegun = 0;
  /** The distance between the stretches that `countAlike` last counted. */
  step = 0;

  constructor(
    readonly words: Words,
    private readonly entries: ArrayLike<number>,
    /** The offset in the buffer from which the entries' offsets count. */
    private readonly base = 0,
  ) {}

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
      const piece = entries[this.entry] + this.piecesBegun++ * entries[this.entry + 3];
      this.at = this.base + piece + within;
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
  const words = wordsOfBuffer(buffer);
  if (!isList) return new Cursor(words, [address + offset, words.end, 1, 0]);
  const length = new Float64Array(buffer, address, 1)[0];
  const cursor = new Cursor(words, new Float64Array(buffer, address + 8, length));
  if (offset > 0) cursor.advance(offset);
  return cursor;
}

/** Returns a cursor at byte `offset` of the array, which must have `bytes` more from there on. */
export function cursorOver(array: TypedArray, offset = 0, bytes = sizeOf(array)): Cursor {
  if (offset + bytes > sizeOf(array)) throw shrunkInUse(array);
  const words = wordsOfArray(array);
  return new Cursor(words, [words.start + offset, bytes, 1, 0]);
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
    copyStrided(to.words, to.at, to.step, from.words, from.at, from.step, bytes, count);
    to.skip(bytes, count);
    from.skip(bytes, count);
    total -= count * bytes;
    copies += count;
  }
  return copies;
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
    const target = array ? cursorOver(array, offset, bytes) : cursorAt(memory.buffer, to, offset);
    copyPieces(target, cursorAt(memory.buffer, from), bytes);
    memory.meter.copied(bytes);
  } else if (array) memory.copyOut(array, offset, from.address, bytes);
  else memory.copy(to.address + offset, from.address, bytes);
}

function countPieces(entries: ArrayLike<number>): number {
  let count = 0;
  for (let at = 0; at < entries.length; at += ENTRY_LENGTH) count += entries[at + 2];
  return count;
}

/** Returns the pieces of a list one by one, in its order. */
export function runsOfEntries(entries: ArrayLike<number>): Runs {
  const runs = new RunList(countPieces(entries));
  for (let at = 0; at < entries.length; at += ENTRY_LENGTH) {
    for (let i = 0; i < entries[at + 2]; i++)
      runs.add(entries[at] + i * entries[at + 3], entries[at + 1]);
  }
  return runs.finish();
}

/** Some pieces of one typed array, in an order. They are what a view selects. */
export abstract class Pieces {
  private own: Words | undefined = undefined;
  /** Where `scatterAt` last stopped, so that a payload's next chunk needs no search of the list. */
  private stop: { cursor: Cursor; offset: number } | undefined = undefined;

  constructor(
    readonly array: TypedArray,
    readonly bytes: number,
    /** How many bytes the array must have, to hold every piece. */
    readonly extent: number,
  ) {}

  /** The pieces as a list's entries, whose offsets count from the start of the array. */
  protected abstract get entries(): readonly number[];

  /** Copies between the first `bytes` of the pieces, and those from offset `at` in `packed`. */
  protected abstract copy(
    own: Words,
    packed: Words,
    at: number,
    bytes: number,
    gathers: boolean,
  ): void;

  /** How many contiguous pieces there are. */
  get count(): number {
    return countPieces(this.entries);
  }

  /** Returns the pieces as runs, whose offsets count from the start of the array. */
  toRuns(): Runs {
    return runsOfEntries(this.entries);
  }

  gather(into: TypedArray): void {
    if (this.bytes > sizeOf(into)) throw shrunkInUse(into);
    const packed = wordsOfArray(into);
    this.gatherTo(packed, packed.start);
  }

  /** Fills as many of the pieces as `from` has bytes for. */
  scatter(from: TypedArray): void {
    const packed = wordsOfArray(from);
    this.scatterFrom(packed, packed.start, packed.end - packed.start);
  }

  /** Packs the pieces at offset `at` of a buffer, which may be node memory. */
  gatherTo(packed: Words, at: number): void {
    this.copy(this.words(), packed, at, this.bytes, true);
  }

  scatterFrom(packed: Words, at: number, bytes: number): void {
    if (bytes > this.bytes) throw new RangeError("a copy has run past the end of its list");
    this.copy(this.words(), packed, at, bytes, false);
  }

  /** Returns a cursor at the start of the pieces, whose offsets are in the array's buffer. */
  cursor(): Cursor {
    const own = this.words();
    return new Cursor(own, this.entries, own.start);
  }

  /** Returns the pieces that hold the first `bytes`. */
  prefix(bytes: number): Pieces {
    if (bytes === this.bytes) return this;
    const { entries } = this;
    const list = new ListWriter();
    for (let at = 0; bytes > 0; at += ENTRY_LENGTH) {
      const [offset, length, count, stride] = entries.slice(at, at + ENTRY_LENGTH);
      const whole = Math.min(count, Math.floor(bytes / length));
      list.add(offset, length, whole, stride);
      if (whole < count) list.add(offset + whole * stride, bytes % length);
      bytes -= count * length;
    }
    return list.of(this.array);
  }

  /** Fills the pieces from their byte `offset` on, with `bytes` from a list. */
  scatterAt(offset: number, from: Cursor, bytes: number): void {
    let cursor = this.stop?.offset === offset ? this.stop.cursor : undefined;
    if (cursor?.words !== this.words()) {
      cursor = this.cursor();
      if (offset > 0) cursor.advance(offset);
    }
    copyPieces(cursor, from, bytes);
    this.stop = { cursor, offset: offset + bytes };
  }

  /**
   * Writes the list to a new block of the arena, and returns its address for the caller to free.
   * The array must lie in node memory.
   */
  writeList({ memory, arena }: { memory: NodeMemory; arena: Arena }): number {
    return this.writeListAt(memory, arena.allocate(8 * (1 + this.entries.length)));
  }

  writeListAt(memory: NodeMemory, list: number): number {
    const { entries } = this;
    const { f64 } = memory;
    const { start } = wordsOfArray(this.array);
    const first = (list >>> 3) + 1;
    f64[first - 1] = entries.length;
    for (let i = 0; i < entries.length; i++)
      f64[first + i] = i % ENTRY_LENGTH === 0 ? start + entries[i] : entries[i];
    return list;
  }

  private words(): Words {
    const { array, own } = this;
    const bytes = sizeOf(array);
    if (this.extent > bytes) throw shrunkInUse(array);
    return own !== undefined && own.end - own.start === bytes
      ? own
      : (this.own = wordsOfArray(array));
  }
}

class ListedPieces extends Pieces {
  constructor(
    array: TypedArray,
    protected readonly entries: readonly number[],
    bytes: number,
    extent: number,
  ) {
    super(array, bytes, extent);
  }

  protected copy(own: Words, packed: Words, at: number, bytes: number, gathers: boolean): void {
    const { entries } = this;
    for (let entry = 0, end = at + bytes; at < end; entry += ENTRY_LENGTH) {
      const offset = own.start + entries[entry];
      const length = entries[entry + 1];
      const stride = entries[entry + 3];
      const count = entries[entry + 2];
      if (gathers) copyStrided(packed, at, length, own, offset, stride, length, count);
      else if (at + count * length <= end)
        copyStrided(own, offset, stride, packed, at, length, length, count);
      else {
        // A message may be shorter than the view that receives it, and may end within a piece.
        const whole = Math.floor((end - at) / length);
        const rest = (end - at) % length;
        copyStrided(own, offset, stride, packed, at, length, length, whole);
        copyStrided(own, offset + whole * stride, 0, packed, end - rest, 0, rest, 1);
      }
      at += count * length;
    }
  }
}

/** Builds a list. It joins adjacent pieces, and makes one entry of equal, evenly spaced ones. */
export class ListWriter {
  readonly entries: number[] = [];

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
    const { entries } = this;
    let bytes = 0;
    let extent = 0;
    for (let at = 0; at < entries.length; at += ENTRY_LENGTH) {
      const lastStart = entries[at] + Math.max(0, (entries[at + 2] - 1) * entries[at + 3]);
      extent = Math.max(extent, lastStart + entries[at + 1]);
      bytes += entries[at + 1] * entries[at + 2];
    }
    return new ListedPieces(array, entries, bytes, extent);
  }
}
