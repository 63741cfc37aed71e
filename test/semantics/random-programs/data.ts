// What the ranks and the oracle must agree on. Each function travels to the ranks as source.

/** The elements of each window. It has room for the longest write at the largest offset. */
export const WINDOW_LENGTH = 20_100;

/** The data that a rank gives in a step. */
export function dataOf(step, rank, length) {
  return Int32Array.from({ length }, (_, i) => Math.imul(step * 64 + rank + 1, 40_503) + i * 7);
}

/** The length of the block from one rank to another, in a collective with variable counts. */
export function countOf(length, from, to) {
  return Math.floor((length * ((from + 2 * to) % 3)) / 2);
}

/** A result in a few characters, so that long ones need not come back from the ranks. */
export function digestOf(array) {
  if (array === undefined) return "nothing";
  return `${array.length} elements, ${array.reduce((hash, x) => (Math.imul(hash, 31) + x) | 0, 0)}`;
}
