// The loops of CG, as kernels.

import { f64, F64Array, f64x2, i32, I32Array, loadVector, storeVector, v128 } from "nicmpi/kernel";

function sumOfLanes(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

export function dot(a: F64Array, b: F64Array, length: i32): f64 {
  let sums = f64x2.splat(0);
  let i = 0;
  for (; i + 2 <= length; i += 2)
    sums = f64x2.add(sums, f64x2.mul(loadVector(a, i), loadVector(b, i)));
  return sumOfLanes(sums) + (i < length ? a[i] * b[i] : 0);
}

/** result = a + factor·b. The result may be `a` or `b` itself. */
export function addScaled(
  result: F64Array,
  a: F64Array,
  factor: f64,
  b: F64Array,
  length: i32,
): void {
  const factors = f64x2.splat(factor);
  let i = 0;
  for (; i + 2 <= length; i += 2)
    storeVector(result, i, f64x2.add(loadVector(a, i), f64x2.mul(factors, loadVector(b, i))));
  if (i < length) result[i] = a[i] + factor * b[i];
}

/** The products of two entries of a row, from the k-th on, with the elements of `x` that they meet. */
function twoTerms(columns: I32Array, values: F64Array, k: i32, x: F64Array): v128 {
  return f64x2.mul(loadVector(values, k), f64x2(x[columns[k]], x[columns[k + 1]]));
}

/** product = A·x, where the first four arguments are A's, as `SparseRows` in cg-matrix.ts has them. */
export function multiply(
  rows: i32,
  rowStarts: I32Array,
  columns: I32Array,
  values: F64Array,
  x: F64Array,
  product: F64Array,
): void {
  for (let row = 0; row < rows; row++) {
    const end = rowStarts[row + 1];
    let sums = f64x2.splat(0);
    let k = rowStarts[row];
    // Node 20 unrolls no loop, and four entries at a time are markedly faster than two.
    for (; k + 4 <= end; k += 4) {
      const someColumns = columns.subarray(k);
      const someValues = values.subarray(k);
      const terms = f64x2.add(
        twoTerms(someColumns, someValues, 0, x),
        twoTerms(someColumns, someValues, 2, x),
      );
      sums = f64x2.add(sums, terms);
    }
    let sum = sumOfLanes(sums);
    for (; k < end; k++) sum += values[k] * x[columns[k]];
    product[row] = sum;
  }
}
