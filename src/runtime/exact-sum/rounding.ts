/** Rounds a superaccumulator (firmware/abi/superaccumulator.ts) to the nearest float64. */
import { DIGIT_BITS, SumWord } from "../../firmware/abi/superaccumulator.js";

const BASE = 2 ** DIGIT_BITS;
const LEAST_EXPONENT = -1074;
const DIGITS = SumWord.LastDigit + 1;
/** Where a sum's digits are worked on. Two zeros come first, so that any digit has two below it. */
const digits = new Float64Array(2 + DIGITS);

/** A tie goes to the even neighbour, and special values are as in IEEE 754 addition. */
export function rounded(sum: Float64Array): number {
  if (sum[SumWord.NaNs] > 0) return NaN;
  if (sum[SumWord.PositiveInfinities] > 0)
    return sum[SumWord.NegativeInfinities] > 0 ? NaN : Infinity;
  if (sum[SumWord.NegativeInfinities] > 0) return -Infinity;
  if (sum[SumWord.NegativeZeros] > 0 && sum[SumWord.Others] === 0) return -0;
  if (loadDigits(sum, 1)) return roundedDigits();
  loadDigits(sum, -1);
  return -roundedDigits();
}

/** Sets `digits` to `sign` times the sum, with carries propagated. It fails if that is negative. */
function loadDigits(sum: Float64Array, sign: number): boolean {
  let carry = 0;
  for (let i = 0; i < DIGITS; i++) {
    const value = sign * sum[i] + carry;
    carry = Math.floor(value / BASE);
    digits[2 + i] = value - carry * BASE;
  }
  return carry === 0;
}

function roundedDigits(): number {
  let top = digits.length - 1;
  while (digits[top] === 0) if (--top < 2) return 0;
  // The leading 64 bits are taken as two halves. Any lower bit that is set only breaks a tie, so it
  // is folded into the last of those.
  const shift = Math.clz32(digits[top]);
  const high = shifted(top, shift);
  let low = shifted(top - 1, shift);
  let isInexact = digits[top - 2] << shift !== 0;
  for (let i = top - 3; i >= 0 && !isInexact; i--) isInexact = digits[i] !== 0;
  if (isInexact) low = (low | 1) >>> 0;
  // This addition is the only rounding, since a subnormal sum has too few bits to need any. The
  // scale may itself be out of a float64's range, so it is applied in two steps.
  const exponent = DIGIT_BITS * (top - 3) - shift + LEAST_EXPONENT;
  return (high * BASE + low) * 2 ** (exponent >> 1) * 2 ** (exponent - (exponent >> 1));
}

/** Returns what a digit would be if the whole number were shifted left by less than one digit. */
function shifted(index: number, shift: number): number {
  const fromBelow = shift === 0 ? 0 : digits[index - 1] >>> (DIGIT_BITS - shift);
  return ((digits[index] << shift) | fromBelow) >>> 0;
}
