import { countUpTo, placesOf, type Runs } from "../memory/runs.js";

/** Told of `length` bytes at `offset` in the file, which belong at `place` in the array. */
export type Visitor = (offset: number, length: number, place: number) => void;

/** The runs that one rank reads or writes, in the file's order, with their places in its array. */
export class FilePieces {
  private readonly offsets: Float64Array;
  private readonly lengths: Float64Array;
  private readonly places: Float64Array;
  /** The furthest end of the pieces up to each. Unlike their own ends, it never falls. */
  private readonly maxEnds: Float64Array;

  /** The runs are in the array's order, and none is empty. */
  constructor(runs: Runs) {
    let { offsets, lengths } = runs;
    let places = placesOf(runs);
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

  /** The first offset that two pieces share, if there is one. */
  firstOverlap(): number | undefined {
    return this.offsets.find((offset, i) => i > 0 && offset < this.maxEnds[i - 1]);
  }

  /** The first offset from `from` on that is in a piece, or Infinity. */
  nextFrom(from: number): number {
    const first = countUpTo(this.maxEnds, from);
    return first === this.count ? Infinity : Math.max(from, this.offsets[first]);
  }

  /** Visits what each piece has between two offsets. */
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
