import { countUpTo, packedOffsetsOf, type Runs } from "../memory/runs.js";

/** Visits the `length` bytes at file offset `offset`, which are at byte `place` of the array. */
export type Visitor = (offset: number, length: number, place: number) => void;

/** Runs of a file, with the byte offset of each in an array. That offset is its *place*. */
export interface PlacedRuns extends Runs {
  readonly places: Float64Array;
}

/** Returns the runs' places. Runs that have none lie end to end in their array. */
export function placesOf(runs: Runs | PlacedRuns): Float64Array {
  return "places" in runs ? runs.places : packedOffsetsOf(runs);
}

/** Returns the runs that `walk` visits, which must be no more than `capacity`. */
function collect(capacity: number, walk: (visit: Visitor) => void): PlacedRuns {
  const lists = Array.from({ length: 3 }, () => new Float64Array(capacity));
  let count = 0;
  walk((offset, length, place) => {
    lists[0][count] = offset;
    lists[1][count] = length;
    lists[2][count++] = place;
  });
  const [offsets, lengths, places] = lists.map((list) => list.subarray(0, count));
  return { offsets, lengths, places };
}

/**
 * Walks the runs of a file and as many bytes of runs of an array together, and cuts a piece
 * wherever a run of either ends.
 */
export function placeAlong(file: Runs, array: Runs): PlacedRuns {
  return collect(file.offsets.length + array.offsets.length, (visit) => {
    let next = 0;
    let place = 0;
    let left = 0;
    file.offsets.forEach((start, run) => {
      for (let at = start, end = start + file.lengths[run]; at < end;) {
        if (left === 0) [place, left] = [array.offsets[next], array.lengths[next++]];
        const length = Math.min(left, end - at);
        visit(at, length, place);
        at += length;
        place += length;
        left -= length;
      }
    });
  });
}

/** The pieces of a file that one rank reads or writes in a call, sorted by file offset. */
export class FilePieces implements PlacedRuns {
  readonly offsets: Float64Array;
  readonly lengths: Float64Array;
  readonly places: Float64Array;
  /**
   * Entry i is the largest end offset among pieces 0 to i. Pieces may overlap, so their own ends
   * need not ascend, but these do, which allows a binary search.
   */
  private readonly maxEnds: Float64Array;

  /** No run may be empty. */
  constructor(runs: Runs | PlacedRuns) {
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

  /** Returns the parts of the pieces that lie before the file offset `end`. */
  before(end: number): PlacedRuns {
    return collect(this.count, (visit) => this.within(0, end, visit));
  }

  /** Returns what is left of disjoint pieces without `holes`, which ascend and are disjoint too. */
  without(holes: Runs): PlacedRuns {
    return collect(this.count + holes.offsets.length, (visit) => {
      let from = 0;
      holes.offsets.forEach((offset, i) => {
        this.within(from, offset, visit);
        from = offset + holes.lengths[i];
      });
      this.within(from, Infinity, visit);
    });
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
