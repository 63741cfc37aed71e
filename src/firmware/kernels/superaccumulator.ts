/** Adds float64s to a superaccumulator (abi/superaccumulator.ts), with no rounding. */
import { DIGIT_BITS, SumWord } from "../abi/superaccumulator.js";

const FRACTION_BITS = 52;
const SPECIAL_EXPONENT = 0x7ff;
const DIGIT_MASK: i64 = 0xffffffff;

/** Adds at most `MAX_TERMS` terms, of which there must be at least one, and propagates carries. */
export function addTerms(sum: usize, terms: usize, count: i32): void {
  let others: i64 = 0;
  for (; count > 0; count--, terms += 8) {
    const bits = load<i64>(terms);
    const exponent = i32(bits >>> FRACTION_BITS) & SPECIAL_EXPONENT;
    const fraction = bits & ((i64(1) << FRACTION_BITS) - 1);
    others |= bits ^ i64.MIN_VALUE;
    if (exponent === SPECIAL_EXPONENT) {
      const infinity = bits < 0 ? SumWord.NegativeInfinities : SumWord.PositiveInfinities;
      store<i64>(sum + 8 * (fraction === 0 ? infinity : SumWord.NaNs), 1);
      continue;
    }
    // A subnormal has no implicit bit, and the same scale as the least normal number.
    const isNormal = i32(exponent !== 0);
    const position = exponent - isNormal;
    const sign = bits >> 63;
    const significand = ((fraction | (i64(isNormal) << FRACTION_BITS)) ^ sign) - sign;
    const shift = i64(position & (DIGIT_BITS - 1));
    const digit = sum + 8 * (u32(position) / DIGIT_BITS);
    store<i64>(digit, load<i64>(digit) + ((significand << shift) & DIGIT_MASK));
    store<i64>(digit, load<i64>(digit, 8) + (significand >> (DIGIT_BITS - shift)), 8);
  }
  store<i64>(sum + 8 * (others === 0 ? SumWord.NegativeZeros : SumWord.Others), 1);
  propagateCarries(sum);
}

function propagateCarries(sum: usize): void {
  const last = sum + 8 * SumWord.LastDigit;
  let carry: i64 = 0;
  for (; sum < last; sum += 8) {
    carry += load<i64>(sum);
    store<i64>(sum, carry & DIGIT_MASK);
    carry >>= DIGIT_BITS;
  }
  store<i64>(last, load<i64>(last) + carry);
}

/** Converts each word to a float64, which holds it exactly. */
export function finishSum(sum: usize): void {
  for (let word = 0; word < SumWord.Length; word++, sum += 8) store<f64>(sum, f64(load<i64>(sum)));
}
