/** Adds float64s to a superaccumulator (abi/superaccumulator.ts), with no rounding. */
import { BINS, DIGIT_BITS, SumWord } from "../abi/superaccumulator.js";

const FRACTION_BITS = 52;
const IMPLICIT_BIT: i64 = 0x10000000000000;
const SPECIAL_EXPONENT = 0x7ff;
const DIGIT_MASK: i64 = 0xffffffff;

/** Adds at most `MAX_TERMS` terms to the digits, and propagates carries. */
export function addTerms(sum: usize, terms: usize, count: i32): void {
  for (; count > 0; count--, terms += 8) addTerm(sum, load<i64>(terms));
  propagateCarries(sum);
}

/** Adds up to `MAX_BINNED_TERMS` terms, leaving each in its bin for as long as that has room. */
export function binTerms(sum: usize, bins: usize, terms: usize, count: i32): void {
  let others: i64 = 0;
  for (; count > 0; count--, terms += 8) {
    const bits = load<i64>(terms);
    const index = i32(bits >>> FRACTION_BITS);
    const exponent = index & SPECIAL_EXPONENT;
    others |= bits ^ i64.MIN_VALUE;
    if (exponent === SPECIAL_EXPONENT) {
      addTerm(sum, bits);
      continue;
    }
    const bin = bins + 8 * index;
    const total = load<i64>(bin) + significandOf(bits, exponent);
    store<i64>(bin, total);
    if (total < 0) emptyBin(sum, bins, index);
  }
  mark(sum, others === 0 ? SumWord.NegativeZeros : SumWord.Others);
  propagateCarries(sum);
}

/** Moves the contents of every bin to the digits, and propagates carries. */
export function emptyBins(sum: usize, bins: usize): void {
  for (let index = 0; index < BINS; index++)
    if (load<i64>(bins + 8 * index) !== 0) emptyBin(sum, bins, index);
  propagateCarries(sum);
}

function emptyBin(sum: usize, bins: usize, index: i32): void {
  const total = load<i64>(bins + 8 * index);
  const sign: i64 = index > SPECIAL_EXPONENT ? -1 : 1;
  const position = positionOf(index & SPECIAL_EXPONENT);
  addAt(sum, position, sign * (total & DIGIT_MASK));
  addAt(sum, position + DIGIT_BITS, sign * (total >>> DIGIT_BITS));
  store<i64>(bins + 8 * index, 0);
}

function addTerm(sum: usize, bits: i64): void {
  const exponent = i32(bits >>> FRACTION_BITS) & SPECIAL_EXPONENT;
  const fraction = bits & (IMPLICIT_BIT - 1);
  if (exponent === SPECIAL_EXPONENT) {
    const infinity = bits < 0 ? SumWord.NegativeInfinities : SumWord.PositiveInfinities;
    return mark(sum, fraction === 0 ? infinity : SumWord.NaNs);
  }
  mark(sum, bits === i64.MIN_VALUE ? SumWord.NegativeZeros : SumWord.Others);
  const significand = significandOf(bits, exponent);
  addAt(sum, positionOf(exponent), bits < 0 ? -significand : significand);
}

/** Zero and the subnormals have no implicit bit. A branch would be mispredicted on sparse data. */
function significandOf(bits: i64, exponent: i32): i64 {
  return (bits & (IMPLICIT_BIT - 1)) | (i64(exponent !== 0) << FRACTION_BITS);
}

/** The subnormals have the same scale as the least normal numbers. */
function positionOf(exponent: i32): i32 {
  return exponent - i32(exponent !== 0);
}

/** Adds `value` times 2^position to the two digits that it spans. */
function addAt(sum: usize, position: i32, value: i64): void {
  const shift = i64(position & (DIGIT_BITS - 1));
  const digit = sum + 8 * (u32(position) / DIGIT_BITS);
  store<i64>(digit, load<i64>(digit) + ((value << shift) & DIGIT_MASK));
  store<i64>(digit, load<i64>(digit, 8) + (value >> (DIGIT_BITS - shift)), 8);
}

function mark(sum: usize, word: SumWord): void {
  store<i64>(sum + 8 * word, 1);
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
