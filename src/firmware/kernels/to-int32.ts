/** JavaScript's ToInt32 on vectors of floats: the whole part of each, modulo 2^32. */

const TWO_TO_THE_32: f64 = 4294967296;

/**
 * Converts two float64s into the two low lanes. Every step is exact. An infinity becomes NaN on the
 * way, and NaN converts to 0.
 */
export function float64sToInt32(x: v128): v128 {
  const whole = f64x2.trunc(x);
  const wraps = f64x2.floor(f64x2.mul(whole, f64x2.splat(1 / TWO_TO_THE_32)));
  return i32x4.trunc_sat_f64x2_u_zero(
    f64x2.sub(whole, f64x2.mul(wraps, f64x2.splat(TWO_TO_THE_32))),
  );
}

/** Converts four float32s, which it widens two at a time. */
export function float32sToInt32(x: v128): v128 {
  const low = float64sToInt32(f64x2.promote_low_f32x4(x));
  const high = float64sToInt32(f64x2.promote_low_f32x4(i64x2.splat(i64x2.extract_lane(x, 1))));
  return v128.shuffle<i64>(low, high, 0, 2);
}
