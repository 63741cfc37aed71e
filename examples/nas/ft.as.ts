// The serial part of FT, as kernels: fast Fourier transforms along lines of a grid. A point is a
// complex number, stored as two elements with the real part first, and so is one SIMD vector.
//
// Lines are copied, a batch at a time, into a work array that fits the cache. There they lie side
// by side: point j of every line, then point j + 1 of every line. This is Stockham's FFT, in which
// each pass turns the lines into more and shorter ones, still side by side. When they are one point
// long, the result is there in order, with no bit reversal.

import { copyElements, f64, F64Array, f64x2, i32, v128 } from "nicmpi/kernel";
import { loadSplat, loadVector, storeVector } from "nicmpi/kernel";

/** How many lines are transformed together. */
const BATCH = 8;

/** How many elements the work array needs for lines of up to `longest` points. */
export function workLength(longest: i32): i32 {
  return 2 * 2 * BATCH * longest;
}

/** JavaScript's `set` is slower, as it copies shared memory one word at a time. */
export function copy(target: F64Array, source: F64Array, length: i32): void {
  copyElements(target, source, length);
}

/** Stores the roots of unity for lines of n points: point k is exp(2πi·k / n). */
export function fillRoots(roots: F64Array, n: i32): void {
  for (let k = 0; k < n; k++) {
    const angle = (2 * Math.PI * f64(k)) / f64(n);
    storeVector(roots, 2 * k, f64x2(Math.cos(angle), Math.sin(angle)));
  }
}

function swapParts(z: v128): v128 {
  return f64x2.shuffle(z, z, 1, 0);
}

/** Returns z·(c + i·s), given the vectors (c, c) and (−s, s). */
function turn(z: v128, cosine: v128, sine: v128): v128 {
  return f64x2.add(f64x2.mul(z, cosine), f64x2.mul(swapParts(z), sine));
}

/**
 * Splits each line in four. One point of every line takes `width` elements, and every `rootStep`-th
 * element of `roots` begins a root for this length.
 */
function splitInFour(
  from: F64Array,
  to: F64Array,
  length: i32,
  width: i32,
  roots: F64Array,
  rootStep: i32,
  sign: f64,
): void {
  const quarter = (length >> 2) * width;
  const signs = f64x2(-sign, sign);
  for (let j = 0; j < length >> 2; j++) {
    const k = j * rootStep;
    const cos1 = loadSplat(roots, k),
      cos2 = loadSplat(roots, 2 * k),
      cos3 = loadSplat(roots, 3 * k);
    const sin1 = f64x2.mul(signs, loadSplat(roots, k + 1)),
      sin2 = f64x2.mul(signs, loadSplat(roots, 2 * k + 1)),
      sin3 = f64x2.mul(signs, loadSplat(roots, 3 * k + 1));
    for (let line = 0; line < width; line += 2) {
      const input = from.subarray(j * width + line);
      const a = loadVector(input, 0),
        b = loadVector(input, quarter),
        c = loadVector(input, 2 * quarter),
        d = loadVector(input, 3 * quarter);
      const acSum = f64x2.add(a, c),
        acDifference = f64x2.sub(a, c);
      // The difference of b and d is turned by a quarter of a circle.
      const bdSum = f64x2.add(b, d),
        bdDifference = f64x2.mul(swapParts(f64x2.sub(b, d)), signs);
      const output = to.subarray(4 * j * width + line);
      storeVector(output, 0, f64x2.add(acSum, bdSum));
      storeVector(output, width, turn(f64x2.add(acDifference, bdDifference), cos1, sin1));
      storeVector(output, 2 * width, turn(f64x2.sub(acSum, bdSum), cos2, sin2));
      storeVector(output, 3 * width, turn(f64x2.sub(acDifference, bdDifference), cos3, sin3));
    }
  }
}

/** The last pass where the length is not a power of four: lines of two points. */
function splitInTwo(from: F64Array, to: F64Array, width: i32): void {
  for (let i = 0; i < width; i += 2) {
    const a = loadVector(from, i);
    const b = loadVector(from, width + i);
    storeVector(to, i, f64x2.add(a, b));
    storeVector(to, width + i, f64x2.sub(a, b));
  }
}

/** Copies a batch of lines. Each array has a step from line to line, and one from point to point. */
function copyBatch(
  to: F64Array,
  toLineStep: i32,
  toPointStep: i32,
  from: F64Array,
  fromLineStep: i32,
  fromPointStep: i32,
  length: i32,
): void {
  for (let j = 0; j < length; j++) {
    const target = to.subarray(2 * j * toPointStep);
    const source = from.subarray(2 * j * fromPointStep);
    for (let line = 0; line < BATCH; line++)
      storeVector(target, 2 * line * toLineStep, loadVector(source, 2 * line * fromLineStep));
  }
}

/**
 * Transforms lines in place: point k becomes the sum of x[j]·exp(sign·2πi·j·k / length). `count` is a
 * multiple of `BATCH`, `length` is a power of two, and `roots` are those for that length. The steps
 * from line to line and from point to point count points, not elements.
 */
export function transformLines(
  data: F64Array,
  count: i32,
  length: i32,
  lineStep: i32,
  pointStep: i32,
  sign: f64,
  roots: F64Array,
  work: F64Array,
): void {
  for (let first = 0; first < count; first += BATCH) {
    const batch = data.subarray(2 * first * lineStep);
    // A pass reads one half of the work array and writes the other.
    let from = work;
    let to = work.subarray(2 * BATCH * length);
    copyBatch(from, 1, BATCH, batch, lineStep, pointStep, length);
    for (let left = length, pieces = 1; left > 1; left >>= 2, pieces <<= 2) {
      const width = 2 * BATCH * pieces;
      if (left === 2) splitInTwo(from, to, width);
      else splitInFour(from, to, left, width, roots, 2 * pieces, sign);
      const written = to;
      to = from;
      from = written;
    }
    copyBatch(batch, lineStep, pointStep, from, 1, BATCH, length);
  }
}

/**
 * Multiplies each of the nx × ny × nz `waves` by the factors for its x, y and z, and stores the
 * result in `twin` too.
 */
export function fade(
  waves: F64Array,
  twin: F64Array,
  alongX: F64Array,
  nx: i32,
  alongY: F64Array,
  ny: i32,
  alongZ: F64Array,
  nz: i32,
): void {
  let at = 0;
  for (let z = 0; z < nz; z++) {
    for (let y = 0; y < ny; y++) {
      const alongYAndZ = f64x2.splat(alongY[y] * alongZ[z]);
      for (let x = 0; x < nx; x++, at += 2) {
        const wave = f64x2.mul(loadVector(waves, at), f64x2.mul(loadSplat(alongX, x), alongYAndZ));
        storeVector(waves, at, wave);
        storeVector(twin, at, wave);
      }
    }
  }
}
