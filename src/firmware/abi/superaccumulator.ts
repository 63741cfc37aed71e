/**
 * A superaccumulator holds a sum of float64s exactly, as an integer multiple of 2^-1074, the least
 * subnormal. It is the "small" one of Neal, "Fast exact summation using small and large
 * superaccumulators", 2015. One rank owns it, so it needs no publication rule.
 *
 *   | 67 digits | NaNs | positive infinities | negative infinities | negative zeros | others |
 *
 * Each is 8 bytes: an int64 while terms are added, and a float64 afterwards. The digits are in base
 * 2^32, least significant first. Once carries have been propagated, only the last is signed. Each
 * of the other five words is nonzero if there was a term of its kind.
 *
 * The word-by-word sum of several superaccumulators is one too.
 */
export enum SumWord {
  LastDigit = 66,
  NaNs,
  PositiveInfinities,
  NegativeInfinities,
  NegativeZeros,
  Others,
  Length,
}

export const DIGIT_BITS = 32;

/** A term adds less than 2^52 to a digit, so this many fit in an int64 between two carries. */
export const MAX_TERMS = 2047;

/**
 * The terms of a long array go first to Neal's "large" superaccumulator. That is a uint64 *bin* for
 * each sign and exponent, to which a term's significand is added with no shift. Between calls of
 * `exactSum` every bin is 0.
 */
export const BINS = 4096;

/** This many terms fit in the second-level cache, and empty too few bins to overflow a digit. */
export const MAX_BINNED_TERMS = 16_384;
