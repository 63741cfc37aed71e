// The serial part of MG, as kernels. Each works on some planes of n × n points, with x varying
// fastest, where n is a power of two. The grid is periodic, so x and y wrap round. Along z, a kernel
// reads the plane before its first and the one after its last, which are the caller's halo.

import { f64, F64Array, f64x2, i32, v128 } from "nicmpi/kernel";
import { loadSplat, loadVector, storeVector } from "nicmpi/kernel";

/** How many elements the work array needs for rows of n points. */
export function workLength(n: i32): i32 {
  return 2 * n + 4;
}

function sumOfFour(a: F64Array, b: F64Array, c: F64Array, d: F64Array, x: i32): v128 {
  return f64x2.add(
    f64x2.add(loadVector(a, x), loadVector(b, x)),
    f64x2.add(loadVector(c, x), loadVector(d, x)),
  );
}

function weigh(a: v128, ofA: v128, b: v128, ofB: v128, c: v128, ofC: v128): v128 {
  return f64x2.add(f64x2.add(f64x2.mul(a, ofA), f64x2.mul(b, ofB)), f64x2.mul(c, ofC));
}

/**
 * Prepares a stencil along row y of a plane. A point's 27 terms lie in three slices of 3 × 3, across x,
 * and neighbours share slices. So each slice is summed once, and weighted both as a point's `middle`
 * and as its `side`. The stencil at x is then side[x − 1] + middle[x] + side[x + 1].
 */
function weighSlices(
  middle: F64Array,
  side: F64Array,
  plane: F64Array,
  n: i32,
  y: i32,
  weights: F64Array,
): void {
  const point = loadSplat(weights, 0),
    face = loadSplat(weights, 1),
    edge = loadSplat(weights, 2),
    corner = loadSplat(weights, 3);
  const row = plane.subarray(y * n),
    north = plane.subarray(((y + 1) & (n - 1)) * n),
    south = plane.subarray(((y - 1) & (n - 1)) * n);
  const up = n * n;
  for (let x = 0; x < n; x += 2) {
    const centre = loadVector(row, x);
    const straight = sumOfFour(north, south, row.subarray(up), row.subarray(-up), x);
    const diagonal = sumOfFour(
      north.subarray(up),
      south.subarray(up),
      north.subarray(-up),
      south.subarray(-up),
      x,
    );
    storeVector(middle, x, weigh(centre, point, straight, face, diagonal, edge));
    storeVector(side, x, weigh(centre, face, straight, edge, diagonal, corner));
  }
  side[-1] = side[n - 1];
  side[n] = side[0];
}

/** Stores `base` plus the stencil of `source` in `target`, which may be `base` itself. */
export function addStencil(
  target: F64Array,
  base: F64Array,
  weights: F64Array,
  source: F64Array,
  n: i32,
  planes: i32,
  work: F64Array,
): void {
  const middle = work;
  const side = work.subarray(n + 2);
  for (let z = 0; z < planes; z++) {
    for (let y = 0; y < n; y++) {
      weighSlices(middle, side, source.subarray(z * n * n), n, y, weights);
      const row = (z * n + y) * n;
      for (let x = 0; x < n; x += 2) {
        const sides = f64x2.add(loadVector(side, x - 1), loadVector(side, x + 1));
        const stencil = f64x2.add(loadVector(middle, x), sides);
        storeVector(target, row + x, f64x2.add(loadVector(base, row + x), stencil));
      }
    }
  }
}

/**
 * Fills `planes` coarse planes with the stencil of the fine points whose coordinates are all odd. `fine`
 * begins with such a plane, and has n points a side.
 */
export function restrict(
  coarse: F64Array,
  weights: F64Array,
  fine: F64Array,
  n: i32,
  planes: i32,
  work: F64Array,
): void {
  const middle = work;
  const side = work.subarray(n + 2);
  let at = 0;
  for (let z = 0; z < planes; z++) {
    for (let y = 1; y < n; y += 2) {
      weighSlices(middle, side, fine.subarray(2 * z * n * n), n, y, weights);
      for (let x = 1; x < n; x += 2, at++) coarse[at] = side[x - 1] + middle[x] + side[x + 1];
    }
  }
}

/**
 * Adds to one fine plane of n points a side the interpolation between two coarse planes. Along each
 * axis, fine point i takes the mean of coarse points (i − 1) >> 1 and i >> 1, which are the same for
 * an odd i.
 */
export function addInterpolation(
  fine: F64Array,
  below: F64Array,
  above: F64Array,
  n: i32,
  work: F64Array,
): void {
  const half = n >> 1;
  const sums = work.subarray(2);
  const eighth = f64x2.splat(0.125);
  for (let y = 0; y < n; y++) {
    const south = (((y - 1) & (n - 1)) >> 1) * half;
    const north = (y >> 1) * half;
    for (let x = 0; x < half; x += 2) {
      const sum = sumOfFour(
        below.subarray(south),
        below.subarray(north),
        above.subarray(south),
        above.subarray(north),
        x,
      );
      storeVector(sums, x, sum);
    }
    sums[-1] = sums[half - 1];
    const row = fine.subarray(y * n);
    for (let x = 0; x < half; x++) {
      const means = f64x2.mul(eighth, f64x2.add(loadVector(sums, x - 1), loadSplat(sums, x)));
      storeVector(row, 2 * x, f64x2.add(loadVector(row, 2 * x), means));
    }
  }
}

/** `count` is even. */
export function sumOfSquares(values: F64Array, count: i32): f64 {
  let sums = f64x2.splat(0);
  for (let i = 0; i < count; i += 2) {
    const pair = loadVector(values, i);
    sums = f64x2.add(sums, f64x2.mul(pair, pair));
  }
  return f64x2.extract_lane(sums, 0) + f64x2.extract_lane(sums, 1);
}
