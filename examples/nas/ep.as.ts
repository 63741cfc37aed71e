// The loops of EP, as kernels: Marsaglia's polar method, by which a point inside the unit circle
// gives two Gaussian numbers. A point is two elements of an array, x and then y, and so is one SIMD
// vector. The work is in three short loops, since a processor overlaps more turns of a short one.

import { F64Array, f64x2, i32, I32Array, i32x4, max, sqrt } from "nicmpi/kernel";
import { loadSplat, loadVector, storeVector } from "nicmpi/kernel";

/**
 * Spreads points of the unit square over [−1, 1]², and moves those that fall inside the unit circle
 * to the front. It stores the squares of their radii, and returns their count. A processor cannot
 * foresee which they are, so there is no branch: every point is stored, and the next overwrites it
 * if it was outside.
 */
export function keepInsideCircle(points: F64Array, count: i32, squares: F64Array): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const uniform = loadVector(points, 2 * i);
    const point = f64x2.sub(f64x2.add(uniform, uniform), f64x2.splat(1));
    const parts = f64x2.mul(point, point);
    const square = f64x2.extract_lane(parts, 0) + f64x2.extract_lane(parts, 1);
    storeVector(points, 2 * kept, point);
    squares[kept] = square;
    kept += i32(square <= 1);
  }
  return kept;
}

/** Stores, for each square of a radius, the factor that makes its point a Gaussian pair. */
export function findStretches(squares: F64Array, count: i32, stretches: F64Array): void {
  for (let i = 0; i < count; i++) stretches[i] = sqrt((-2 * Math.log(squares[i])) / squares[i]);
}

/** Adds each stretched point to `sums`, and counts it in its bin. */
export function tallyGaussians(
  points: F64Array,
  stretches: F64Array,
  count: i32,
  sums: F64Array,
  bins: I32Array,
): void {
  let total = loadVector(sums, 0);
  for (let i = 0; i < count; i++) {
    const pair = f64x2.mul(loadVector(points, 2 * i), loadSplat(stretches, i));
    total = f64x2.add(total, pair);
    const wholes = i32x4.trunc_sat_f64x2_s_zero(f64x2.abs(pair));
    const x = i32x4.extract_lane(wholes, 0);
    const y = i32x4.extract_lane(wholes, 1);
    const bin = max(x, y);
    bins[bin]++;
  }
  storeVector(sums, 0, total);
}
