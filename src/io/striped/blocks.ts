/**
 * Reads and writes the data of one folder of a striped file, in blocks that each have a checksum. A
 * *span* is a run of consecutive blocks that a request's pieces touch. It costs one system call for
 * its data and one for its checksums. A write also writes back the holes between a span's pieces,
 * which is safe because one thread does all the writing to a folder.
 */
import { loadCrypto } from "../../crypto.js";
import { MIB } from "../../memory/layout.js";
import { memcpy } from "../../memory/node-memory.js";
import { type Piece, readPiece, writePiece } from "../system.js";

const SUM_BYTES = 8;
/** The checksum stored for a block that was never written, or whose checksum is unknown. */
const NO_SUM = Buffer.alloc(SUM_BYTES);
/** A span takes no more pieces once it is this long. */
const SPAN_BYTES = MIB;

interface Span {
  /** `from` and `to` are offsets in the folder's data, and multiples of the block size. */
  from: number;
  to: number;
  pieces: Piece[];
}

let scratch = Buffer.alloc(0);

function scratchOf(bytes: number): Buffer {
  if (scratch.length < bytes) scratch = Buffer.allocUnsafeSlow(2 * bytes);
  return scratch.subarray(0, bytes);
}

/** Fills `into` from `offset`, with zeroes for any part that lies past the end of the file. */
function readPadded(descriptor: number, offset: number, into: Buffer): Buffer {
  return into.fill(0, readPiece(descriptor, { offset, length: into.length, place: 0 }, into));
}

export class ChecksummedBlocks {
  /** Whether reads verify checksums. It is false if the checksums may not match the data. */
  isChecked = true;

  /** `data` and `sums` are file descriptors. `damageAt` makes the error for a corrupt block. */
  constructor(
    readonly data: number,
    readonly sums: number,
    private readonly blockBytes: number,
    private readonly damageAt: (offset: number) => Error,
  ) {}

  /** Reads the pieces. Any part that lies past the end of the data reads as zeroes. */
  read(pieces: readonly Piece[], into: Uint8Array): void {
    for (const span of this.spansOf(pieces)) {
      const blocks = scratchOf(span.to - span.from);
      this.load(span.from, blocks);
      for (const { offset, length, place } of span.pieces) {
        memcpy(into, place, blocks.subarray(offset - span.from, offset - span.from + length));
      }
    }
  }

  /** Writes the pieces. `onTorn` is called if a failure may have left some blocks half written. */
  write(pieces: readonly Piece[], source: Uint8Array, onTorn: () => void): void {
    for (const span of this.spansOf(pieces)) {
      const blocks = scratchOf(span.to - span.from);
      this.loadUncovered(span, blocks);
      let end = 0;
      for (const { offset, length, place } of span.pieces) {
        memcpy(blocks, offset - span.from, source.subarray(place, place + length));
        end = offset + length;
      }
      const { offset } = span.pieces[0];
      const sums = Buffer.concat(this.split(blocks).map(checksumOf));
      try {
        writePiece(this.data, { offset, length: end - offset, place: offset - span.from }, blocks);
        writePiece(
          this.sums,
          { offset: this.sumAt(span.from), length: sums.length, place: 0 },
          sums,
        );
      } catch (error) {
        onTorn();
        throw error;
      }
    }
  }

  /** Returns the offset in the checksum file for the first block at or after `offset`. */
  sumAt(offset: number): number {
    return Math.ceil(offset / this.blockBytes) * SUM_BYTES;
  }

  private spansOf(pieces: readonly Piece[]): Span[] {
    const { blockBytes } = this;
    const spans: Span[] = [];
    for (const piece of pieces) {
      const from = piece.offset - (piece.offset % blockBytes);
      const to = Math.ceil((piece.offset + piece.length) / blockBytes) * blockBytes;
      const last = spans.at(-1);
      // The pieces of a read may overlap, and so may go back.
      const isNear = last !== undefined && from >= last.from && from <= last.to;
      if (!isNear || last.to - last.from > SPAN_BYTES) {
        spans.push({ from, to, pieces: [piece] });
      } else {
        last.to = Math.max(last.to, to);
        last.pieces.push(piece);
      }
    }
    return spans;
  }

  private split(blocks: Buffer): Buffer[] {
    const { blockBytes } = this;
    return Array.from({ length: blocks.length / blockBytes }, (_, i) =>
      blocks.subarray(i * blockBytes, (i + 1) * blockBytes),
    );
  }

  private load(from: number, blocks: Buffer): void {
    readPadded(this.data, from, blocks);
    if (!this.isChecked) return;
    const sums = readPadded(this.sums, this.sumAt(from), Buffer.alloc(this.sumAt(blocks.length)));
    this.split(blocks).forEach((block, i) => {
      const sum = sums.subarray(i * SUM_BYTES, (i + 1) * SUM_BYTES);
      if (sum.equals(NO_SUM) || sum.equals(checksumOf(block))) return;
      throw this.damageAt(from + i * this.blockBytes);
    });
  }

  /**
   * Loads the span's blocks that the pieces do not cover entirely. Their old bytes are verified, as
   * a new checksum would otherwise hide any corruption in them.
   */
  private loadUncovered({ from, pieces }: Span, blocks: Buffer): void {
    const { blockBytes } = this;
    // Each row is a run of blocks that all contain a hole, as [start, end] within the span.
    const rows: number[][] = [];
    let end = 0;
    for (const next of [...pieces, { offset: from + blocks.length, length: 0 }]) {
      const start = next.offset - from;
      if (start > end) {
        const row = [end - (end % blockBytes), Math.ceil(start / blockBytes) * blockBytes];
        const last = rows.at(-1);
        if (last !== undefined && row[0] <= last[1]) last[1] = row[1];
        else rows.push(row);
      }
      end = start + next.length;
    }
    for (const [start, stop] of rows) this.load(from + start, blocks.subarray(start, stop));
  }
}

function checksumOf(block: Buffer): Buffer {
  return loadCrypto().createHash("sha256").update(block).digest().subarray(0, SUM_BYTES);
}
