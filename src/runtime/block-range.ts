/** The block distribution, by which `range`, and `scatterv` with no counts, divide items. */

/** A run of consecutive items. */
export interface Range {
  /** The index of the first item. */
  start: number;
  /** The index after the last item. It equals `start` if there are none. */
  end: number;
}

/** Returns a rank's block of `items`. The first `items % size` ranks have one item more. */
export function blockRange(items: number, rank: number, size: number): Range {
  const extra = items % size;
  const least = (items - extra) / size;
  const start = rank * least + Math.min(rank, extra);
  return { start, end: start + least + (rank < extra ? 1 : 0) };
}

/** Returns the length of every rank's block. */
export function blockCounts(items: number, size: number): number[] {
  return Array.from({ length: size }, (_, rank) => {
    const { start, end } = blockRange(items, rank, size);
    return end - start;
  });
}
