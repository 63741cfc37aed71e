import { countUpTo, packedOffsetsOf, type Runs } from "../memory/runs.js";

/** Visits the `length` bytes at file offset `offset`, which are at byte `place` of the array. */
export type Visitor = (offset: number, length: number, place: number) => void;

/**
 * The pieces of a file that one rank reads or writes in a two-phase call, sorted by file offset. A
 * piece's place is its byte offset in the rank's array.
 */
export class FilePieces {
  private readonly offsets: Float64Array;
  private readonly lengths: Float64Array;
  private readonly places: Float64Array;
  /**
   * Entry i is the largest end offset among pieces 0 to i. Pieces may overlap, so their own ends
   * need not ascend, but these do, which allows a binary search.
   */
  private readonly maxEnds: Float64Array;

  /** The runs must be given in the array's order, and none may be empty. */
  constructor(runs: Runs) {
    let { offsets, lengths } = runs;
    let places = packedOffsetsOf(runs);
    if (offsets.some((offset, i) => i > 0 && offset < runs.offsets[i - 1])) {
      const order = offsets.map((_, i) => i).sort((a, b) => runs.offsets[a] - runs.offsets[b]);
      [offsets, lengths, places] = [offsets, lengths, places].map((list) =>
        order.map((i) => list[i]),
      );
    }
    this.offsets = offsets;
    this.lengths = lengths;
    this.places = places;
    let maxEnd = 0;
    this.maxEnds = offsets.map((offset, i) => (maxEnd = Math.max(maxEnd, offset + lengths[i])));
  }

  get count(): number {
    return this.offsets.length;
  }

  get end(): number {
    return this.maxEnds.at(-1) ?? 0;
  }

  /** Returns the first file offset at which two pieces overlap, if any do. */
  firstOverlap(): number | undefined {
    return this.offsets.find((offset, i) => i > 0 && offset < this.maxEnds[i - 1]);
  }

  /** Returns the first file offset at or after `from` that lies in a piece, or else Infinity. */
  nextFrom(from: number): number {
    const first = countUpTo(this.maxEnds, from);
    return first === this.count ? Infinity : Math.max(from, this.offsets[first]);
  }

  /** Visits the part of each piece that lies between the file offsets `from` and `to`. */
  within(from: number, to: number, visit: Visitor): void {
    const { offsets, lengths, places } = this;
    for (let i = countUpTo(this.maxEnds, from); i < offsets.length && offsets[i] < to; i++) {
      const start = Math.max(from, offsets[i]);
      const length = Math.min(to, offsets[i] + lengths[i]) - start;
      if (length > 0) visit(start, length, places[i] + (start - offsets[i]));
    }
  }

  measure(from: number, to: number): { count: number; bytes: number } {
    const total = { count: 0, bytes: 0 };
    this.within(from, to, (_offset, length) => {
      total.count++;
      total.bytes += length;
    });
    return total;
  }
}
