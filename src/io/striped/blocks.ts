/**
 * A folder's data, in blocks that each have a checksum. A *span* is a row of blocks that pieces
 * touch, and costs one system call for its data and one for its checksums. Writing a span's holes
 * back is safe here, since one thread does all of a folder's writing.
 */
import { loadCrypto } from "../../crypto.js";
import { MIB } from "../../memory/layout.js";
import { memcpy } from "../../memory/node-memory.js";
import { type Piece, readPiece, writePiece } from "../system.js";

const SUM_BYTES = 8;
/** Stands for a block that was never written, or whose checksum is not known. */
const NO_SUM = Buffer.alloc(SUM_BYTES);
/** A span takes no more pieces once it is this long. */
const SPAN_BYTES = MIB;

interface Span {
  /** Both are multiples of the block size. */
  from: number;
  to: number;
  pieces: Piece[];
}

let scratch = Buffer.alloc(0);

function scratchOf(bytes: number): Buffer {
  if (scratch.length < bytes) scratch = Buffer.allocUnsafeSlow(2 * bytes);
  return scratch.subarray(0, bytes);
}

/** Gives zeroes for what lies past the end of the file. */
function readPadded(descriptor: number, offset: number, into: Buffer): Buffer {
  return into.fill(0, readPiece(descriptor, { offset, length: into.length, place: 0 }, into));
}

export class ChecksummedBlocks {
  /** False if the checksums may be out of step with the data. */
  isChecked = true;

  constructor(
    readonly data: number,
    readonly sums: number,
    private readonly blockBytes: number,
    private readonly damageAt: (offset: number) => Error,
  ) {}

  /** What lies past the data's end reads as zeroes. */
  read(pieces: readonly Piece[], into: Uint8Array): void {
    for (const span of this.spansOf(pieces)) {
      const blocks = scratchOf(span.to - span.from);
      this.load(span.from, blocks);
      for (const { offset, length, place } of span.pieces) {
        memcpy(into, place, blocks.subarray(offset - span.from, offset - span.from + length));
      }
    }
  }

  /** `onTorn` is told if a failure has left some blocks half written. */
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
      const sums = Buffer.concat(this.split(blocks).map(sumOf));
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

  /** Where the checksum lies of the first block from `offset` on. */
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
      if (last === undefined || from > last.to || last.to - last.from > SPAN_BYTES) {
        spans.push({ from, to, pieces: [piece] });
      } else {
        last.to = to;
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
      if (sum.equals(NO_SUM) || sum.equals(sumOf(block))) return;
      throw this.damageAt(from + i * this.blockBytes);
    });
  }

  /** Old bytes that are to stay are checked, or a new checksum would vouch for their damage. */
  private loadUncovered({ from, pieces }: Span, blocks: Buffer): void {
    const { blockBytes } = this;
    // Each is a row of blocks with a hole in each, as [start, end] within the span.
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

function sumOf(block: Buffer): Buffer {
  return loadCrypto().createHash("sha256").update(block).digest().subarray(0, SUM_BYTES);
}
