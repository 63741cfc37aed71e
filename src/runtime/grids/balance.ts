/** Chooses the lengths of a Cartesian grid's dimensions, as `MPI_Dims_create` does. */

/** Yields every way to write `product` as `count` factors of at most `largest`, largest first. */
function* factorings(product: number, count: number, largest: number): Generator<number[]> {
  if (product === 1) yield new Array<number>(count).fill(1);
  if (product === 1 || count === 0) return;
  for (let first = 2; first <= Math.min(largest, product); first++) {
    if (product % first !== 0) continue;
    for (const rest of factorings(product / first, count - 1, first)) yield [first, ...rest];
  }
}

/**
 * Returns `count` factors of `product` in descending order, with the least difference between the
 * first and the last. Distributing the prime factors greedily would be quicker, but gives 12 × 6
 * for 72, where 9 × 8 exists.
 */
export function balancedFactors(product: number, count: number): number[] {
  const spread = (factors: number[]): number => factors[0] - factors[count - 1];
  // Of two factorings with the same spread, the earlier wins. It has the smaller leading factors.
  return [...factorings(product, count, product)].reduce((best, next) =>
    spread(next) < spread(best) ? next : best,
  );
}
