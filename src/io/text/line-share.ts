/**
 * Divides a text file's lines among ranks, with no communication, as Hadoop's input splits do. The
 * bytes after the skipped lines are cut into equal ranges, and a line belongs to the rank whose
 * range holds its first byte.
 */
import { blockRange } from "../../runtime/block-range.js";
import type { TextFile } from "./text-file.js";

/** One rank's lines, which it reads a block at a time. */
export class LineShare {
  private from: number;
  private readonly to: number;

  /**
   * All ranks must pass the same `dividedBytes`, which is how much of the file they cut into
   * ranges. Whatever the file has beyond that goes to the last rank.
   */
  constructor(
    private readonly file: TextFile,
    { rank, size }: { readonly rank: number; readonly size: number },
    skip: number,
    dividedBytes = file.size,
  ) {
    const unit = file.lineEnd.length;
    const first = file.skipLines(file.encoding.markBytes, skip);
    const units = Math.max(0, Math.floor((Math.min(dividedBytes, file.size) - first) / unit));
    const range = blockRange(units, rank, size);
    const start = first + range.start * unit;
    const end = rank === size - 1 ? file.size : first + range.end * unit;
    // A rank whose range lies within one long line reads no further than that range.
    this.from = start === first ? first : file.skipLines(start - unit, 1, end);
    this.to = this.from < end && end < file.size ? file.skipLines(end - unit, 1) : end;
  }

  /** Returns the text of the next few lines, or undefined if the rank has read them all. */
  nextBlock(): string | undefined {
    if (this.from >= this.to) return undefined;
    const { text, end } = this.file.readBlock(this.from, this.to);
    this.from = end;
    return text;
  }
}
