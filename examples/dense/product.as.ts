// The matrix product C += factor·A·B, as a kernel. Matrices are stored by rows, and a stride is the
// distance from one row to the next.
//
// The loops are blocked as in Goto and van de Geijn, "Anatomy of High-Performance Matrix
// Multiplication" (2008). A block of B is packed into a work array that fits the cache, as strips of
// four columns. Each 4 × 4 tile of C is then summed in eight SIMD registers.

import { f64, F64Array, f64x2, i32, loadSplat, loadVector, min } from "nicmpi/kernel";
import { storeVector, v128 } from "nicmpi/kernel";

const BLOCK_ROWS = 128;
const BLOCK_COLUMNS = 256;

/** How many elements the work array needs. */
export function workLength(): i32 {
  return BLOCK_ROWS * BLOCK_COLUMNS;
}

function multiplyAdd(sum: v128, a: v128, b: v128): v128 {
  return f64x2.add(sum, f64x2.mul(a, b));
}

function addFour(row: F64Array, left: v128, right: v128): void {
  storeVector(row, 0, f64x2.add(loadVector(row, 0), left));
  storeVector(row, 2, f64x2.add(loadVector(row, 2), right));
}

/** Adds to a tile of C the product of four rows of A and a strip of B. */
function addTile(
  c: F64Array,
  cStride: i32,
  a: F64Array,
  aStride: i32,
  strip: F64Array,
  depth: i32,
): void {
  let left0 = f64x2.splat(0),
    left1 = left0,
    left2 = left0,
    left3 = left0;
  let right0 = left0,
    right1 = left0,
    right2 = left0,
    right3 = left0;
  for (let k = 0; k < depth; k++, a = a.subarray(1), strip = strip.subarray(4)) {
    const left = loadVector(strip, 0);
    const right = loadVector(strip, 2);
    const a0 = loadSplat(a, 0);
    left0 = multiplyAdd(left0, a0, left);
    right0 = multiplyAdd(right0, a0, right);
    const a1 = loadSplat(a, aStride);
    left1 = multiplyAdd(left1, a1, left);
    right1 = multiplyAdd(right1, a1, right);
    const a2 = loadSplat(a, 2 * aStride);
    left2 = multiplyAdd(left2, a2, left);
    right2 = multiplyAdd(right2, a2, right);
    const a3 = loadSplat(a, 3 * aStride);
    left3 = multiplyAdd(left3, a3, left);
    right3 = multiplyAdd(right3, a3, right);
  }
  addFour(c, left0, right0);
  addFour(c.subarray(cStride), left1, right1);
  addFour(c.subarray(2 * cStride), left2, right2);
  addFour(c.subarray(3 * cStride), left3, right3);
}

/** y += factor·x. */
function addMultiple(y: F64Array, factor: f64, x: F64Array, length: i32): void {
  const factors = f64x2.splat(factor);
  for (let j = 0; j + 1 < length; j += 2)
    storeVector(y, j, multiplyAdd(loadVector(y, j), factors, loadVector(x, j)));
  if (length & 1) y[length - 1] += factor * x[length - 1];
}

/** Stores factor·B in `work`, strip after strip. */
function pack(work: F64Array, factor: f64, b: F64Array, stride: i32, depth: i32, width: i32): void {
  for (let k = 0; k < depth; k++) {
    for (let j = 0; j < width; j++)
      work[(j & ~3) * depth + 4 * k + (j & 3)] = factor * b[k * stride + j];
  }
}

/** C has `rows` rows and `columns` columns, and A has `inner` columns. */
export function addProduct(
  c: F64Array,
  cStride: i32,
  factor: f64,
  a: F64Array,
  aStride: i32,
  b: F64Array,
  bStride: i32,
  rows: i32,
  columns: i32,
  inner: i32,
  work: F64Array,
): void {
  const tiledRows = rows & ~3;
  const tiledColumns = tiledRows > 0 ? columns & ~3 : 0;
  for (let k = 0; k < inner; k += BLOCK_ROWS) {
    const depth = min(BLOCK_ROWS, inner - k);
    for (let first = 0; first < tiledColumns; first += BLOCK_COLUMNS) {
      const width = min(BLOCK_COLUMNS, tiledColumns - first);
      pack(work, factor, b.subarray(k * bStride + first), bStride, depth, width);
      for (let i = 0; i < tiledRows; i += 4) {
        const ofC = c.subarray(i * cStride + first);
        const ofA = a.subarray(i * aStride + k);
        for (let j = 0; j < width; j += 4)
          addTile(ofC.subarray(j), cStride, ofA, aStride, work.subarray(j * depth), depth);
      }
    }
  }

  // The tiles leave out up to three rows at the bottom, and three columns on the right.
  for (let i = 0; i < rows; i++) {
    const first = i < tiledRows ? tiledColumns : 0;
    const ofC = c.subarray(i * cStride + first);
    for (let k = 0; k < inner && first < columns; k++) {
      const ofB = b.subarray(k * bStride + first);
      addMultiple(ofC, factor * a[i * aStride + k], ofB, columns - first);
    }
  }
}
