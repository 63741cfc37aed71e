export interface Pair {
  low: number;
  high: number;
  /** The sum of the traffic in both directions. */
  value: number;
}

/**
 * Returns the `count` pairs of different ranks with the most traffic in a matrix. `ties` counts the
 * other pairs that have as much as the last of those.
 */
export function heaviestPairs(
  matrix: Float64Array,
  ranks: number,
  count: number,
): { pairs: Pair[]; ties: number } {
  const all: Pair[] = [];
  for (let low = 0; low < ranks; low++) {
    for (let high = low + 1; high < ranks; high++) {
      const value = matrix[low * ranks + high] + matrix[high * ranks + low];
      if (value > 0) all.push({ low, high, value });
    }
  }
  const pairs = all.sort((a, b) => b.value - a.value).splice(0, count);
  return { pairs, ties: all.filter(({ value }) => value === pairs.at(-1)?.value).length };
}
