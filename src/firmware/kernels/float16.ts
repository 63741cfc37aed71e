/**
 * Converts between four float32s and four float16s, each of which is the low half of a 32-bit lane.
 *
 *   float16   | sign | exponent: 5 bits, bias 15  | fraction: 10 bits |
 *   float32   | sign | exponent: 8 bits, bias 127 | fraction: 23 bits |
 */

/** The difference between the biases, in the place of a float32's exponent. */
const REBIAS: i32 = (127 - 15) << 23;
/** A float32's fraction is this many bits longer than a float16's. */
const EXTRA_BITS: i32 = 13;
const INFINITY_BITS: i32 = 0x7c00;
const FLOAT32_INFINITY_BITS: i32 = 0x7f800000;
const QUIET_NAN_BIT: i32 = 0x200;
const SMALLEST_NORMAL_BITS: i32 = 0x400;
const SMALLEST_NORMAL: f32 = 1.0 / 0x4000;
/** A subnormal float16 is a count of steps of 2^-24. */
const SUBNORMAL_STEP: f32 = 1.0 / 0x1000000;

export function fromFloat16(x: v128): v128 {
  const size = v128.and(x, i32x4.splat(0x7fff));
  const sign = i32x4.shl(v128.xor(x, size), 16);
  const subnormal = f32x4.mul(f32x4.convert_i32x4_s(size), f32x4.splat(SUBNORMAL_STEP));
  const rebiased = i32x4.add(i32x4.shl(size, EXTRA_BITS), i32x4.splat(REBIAS));
  // An infinity or NaN has every bit of its exponent set.
  const isNotFinite = i32x4.ge_s(size, i32x4.splat(INFINITY_BITS));
  const normal = v128.or(rebiased, v128.and(isNotFinite, i32x4.splat(FLOAT32_INFINITY_BITS)));
  const isSubnormal = i32x4.lt_s(size, i32x4.splat(SMALLEST_NORMAL_BITS));
  return v128.or(sign, v128.bitselect(subnormal, normal, isSubnormal));
}

/** Rounds to the nearest float16, and a tie to the even one. */
export function toFloat16(x: v128): v128 {
  const size = f32x4.abs(x);
  const sign = i32x4.shr_u(v128.xor(x, size), 16);
  // Adding just under half a step, and the last bit that stays, carries when rounding goes up.
  const lastBit = v128.and(i32x4.shr_u(size, EXTRA_BITS), i32x4.splat(1));
  const rounded = i32x4.add(i32x4.add(size, i32x4.splat(0xfff - REBIAS)), lastBit);
  // A number that is too large becomes infinity.
  const normal = i32x4.min_u(i32x4.shr_u(rounded, EXTRA_BITS), i32x4.splat(INFINITY_BITS));
  // Float32s from 0.5 to 1 are 2^-24 apart, so adding 0.5 rounds a subnormal and counts its steps.
  const subnormal = i32x4.sub(f32x4.add(size, f32x4.splat(0.5)), f32x4.splat(0.5));
  const isSubnormal = f32x4.lt(size, f32x4.splat(SMALLEST_NORMAL));
  // A NaN has become infinity above, and a bit in the fraction makes it NaN again.
  const nanBit = v128.and(f32x4.ne(x, x), i32x4.splat(QUIET_NAN_BIT));
  return v128.or(v128.or(v128.bitselect(subnormal, normal, isSubnormal), nanBit), sign);
}
