/**
 * The step of the generator's counter. It is odd, and 2^32 over the golden ratio, so that the
 * counter's values spread evenly.
 */
const STRIDE = 0x9e3779b9;

/** MurmurHash3's finaliser: every bit of the input affects every bit of the output. */
function scramble(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return (word ^ (word >>> 16)) >>> 0;
}

/** Random numbers that depend only on a seed, and on which of that seed's streams they are from. */
export class SeededRandom {
  private counter: number;

  constructor(seed: number, stream = 0) {
    this.counter = scramble(scramble(seed) + stream);
  }

  /** Returns a number from 0 up to, but not including, 1. */
  next(): number {
    this.counter = (this.counter + STRIDE) | 0;
    return scramble(this.counter) / 2 ** 32;
  }
}
