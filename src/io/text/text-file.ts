/**
 * Reads a text file in *blocks* of whole lines. A block is decoded on its own, so no character and
 * no CRLF is ever split.
 */
import { constants } from "node:buffer";
import { KIB } from "../../memory/layout.js";
import { oneRun } from "../../memory/runs.js";
import { type FileStorage, readWhole } from "../storage.js";
import { decode, detectEncoding, encodeLineEnd, type Encoding } from "./encodings.js";

/**
 * The longest block of several lines. It is short, because a line is a slice that keeps its block's
 * string alive, and because V8 enlarges its young generation by what survives each collection.
 */
export const BLOCK_BYTES = 16 * KIB;
/** The file is read this much at a time, as each read of a striped file waits for a reply. */
export const BUFFER_BYTES = 256 * KIB;

/** Returns the index after the first `unit` from index `from` on, or 0 if there is none. */
function afterNext(unit: Buffer, bytes: Buffer, from = 0): number {
  let at = bytes.indexOf(unit, from);
  // In UTF-16, the halves of two adjacent characters can look like a line end.
  while (at >= 0 && at % unit.length > 0) at = bytes.indexOf(unit, at + 1);
  return at < 0 ? 0 : at + unit.length;
}

/** Like `afterNext`, for the last `unit`. */
function afterLast(unit: Buffer, bytes: Buffer): number {
  let at = bytes.lastIndexOf(unit);
  while (at >= 0 && at % unit.length > 0) at = bytes.lastIndexOf(unit, at - 1);
  return at < 0 ? 0 : at + unit.length;
}

export class TextFile {
  readonly size: number;
  readonly encoding: Encoding;
  /** The code unit that ends a line. */
  readonly lineEnd: Buffer;
  /** Whether lines end with CR alone, as in the "Macintosh" format of some spreadsheets. */
  private readonly hasCrEnds: boolean;
  private readonly buffer: Buffer;
  /** The buffer holds the file's bytes from offset `bufferFrom` to `bufferTo`. */
  private bufferFrom = 0;
  private bufferTo = 0;

  constructor(
    private readonly storage: Pick<FileStorage, "read" | "size">,
    namedEncoding: string | undefined,
  ) {
    this.size = storage.size();
    this.buffer = Buffer.allocUnsafeSlow(Math.min(this.size, BUFFER_BYTES));
    const start = this.read(0, Math.min(this.size, BLOCK_BYTES));
    const encoding = (this.encoding = detectEncoding(start, namedEncoding));
    const [lf, cr] = [encodeLineEnd("\n", encoding), encodeLineEnd("\r", encoding)];
    const hasSeveralCrs = afterNext(cr, start) < afterLast(cr, start);
    this.hasCrEnds = hasSeveralCrs && afterNext(lf, start) === 0 && !this.hasNearEnd(lf);
    this.lineEnd = this.hasCrEnds ? cr : lf;
  }

  /** Returns the offset after the next `count` line ends, or `limit` if that comes first. */
  skipLines(from: number, count: number, limit = this.size): number {
    while (count > 0 && from < limit) {
      const bytes = this.read(from, Math.min(BLOCK_BYTES, limit - from));
      for (let end = 0; (end = afterNext(this.lineEnd, bytes, end)) > 0;)
        if (--count === 0) return from + end;
      from += bytes.length;
    }
    return Math.min(from, limit);
  }

  /** Reads the first block of the lines from offset `from` to `to`. The block ends at `end`. */
  readBlock(from: number, to: number): { text: string; end: number } {
    let bytes = this.read(from, Math.min(BLOCK_BYTES, to - from));
    if (from + bytes.length < to) {
      const end = afterLast(this.lineEnd, bytes);
      bytes = end > 0 ? bytes.subarray(0, end) : this.readLongLine(from, to);
    }
    const text = decode(bytes, this.encoding);
    if (text === undefined) throw this.invalidLineIn(bytes, from);
    return { text: this.hasCrEnds ? text.replaceAll("\r", "\n") : text, end: from + bytes.length };
  }

  /** Finds the line's end first, so that its buffer is allocated once. */
  private readLongLine(from: number, to: number): Buffer {
    const most = constants.MAX_STRING_LENGTH;
    const limit = Math.min(to, from + most + 1);
    const length = this.skipLines(from + BLOCK_BYTES, 1, limit) - from;
    if (length <= most) return this.fill(Buffer.allocUnsafeSlow(length), from);
    throw new Error(`the line at byte ${from} is longer than ${most} bytes, the limit of a string`);
  }

  private invalidLineIn(block: Buffer, from: number): Error {
    const lineAt = (start: number): Buffer =>
      block.subarray(start, afterNext(this.lineEnd, block, start) || block.length);
    let start = 0;
    while (start < block.length && decode(lineAt(start), this.encoding) !== undefined)
      start += lineAt(start).length;
    return new Error(
      `the file is not ${this.encoding.name} text, in the line at byte ${from + start}. ` +
        'Name its encoding, such as "windows-1252"',
    );
  }

  private hasNearEnd(unit: Buffer): boolean {
    const from = Math.max(0, this.size + (this.size % unit.length) - BLOCK_BYTES);
    return afterNext(unit, this.read(from, this.size - from)) > 0;
  }

  /** Returns up to a block of the file's bytes, which are valid until the next call. */
  private read(from: number, length: number): Buffer {
    if (from < this.bufferFrom || from + length > this.bufferTo) {
      // If the read fails, the buffer must count as empty.
      this.bufferFrom = this.bufferTo = from;
      this.bufferTo += this.fill(this.buffer.subarray(0, this.size - from), from).length;
    }
    return this.buffer.subarray(from - this.bufferFrom, from - this.bufferFrom + length);
  }

  private fill(into: Buffer, from: number): Buffer {
    readWhole(this.storage, oneRun(from, into.length), into);
    return into;
  }
}
