/** Generates the data that the ranks send, and checks their results. */

/** Element `i` of a rank's input. Whole numbers add up exactly, in any order. */
export function element(rank: number, i: number): number {
  return (rank + 1) * 2 ** 27 + i;
}

export function filled(input: Float64Array, rank: number): Float64Array {
  const start = element(rank, 0);
  for (let i = 0; i < input.length; i++) input[i] = start + i;
  return input;
}

/**
 * Describes an expected result: the sum of input block number `block` over `ranks` consecutive
 * ranks, starting at rank `first`.
 */
export type Origin = [first: number, ranks: number, block: number];

export function check(result: Float64Array, [first, ranks, block]: Origin): void {
  let start = 0;
  for (let i = 0; i < ranks; i++) start += element(first + i, block * result.length);
  for (let i = 0; i < result.length; i++) {
    const expected = start + ranks * i;
    if (result[i] !== expected) throw new Error(`element ${i} is ${result[i]}, not ${expected}`);
  }
}
