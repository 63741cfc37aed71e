// The parallel part of CG: conjugate gradients, on a matrix that is split by rows.
//
// Nearly all of the work is in the products with the matrix. A row may have entries in any column,
// so every rank holds every vector whole: it multiplies its own rows, and an allgatherv joins the
// results. The rest of a step is a few passes over the vectors. Each rank makes those for itself,
// which costs less than the two allreduces that sharing them would take. NASA's program likewise
// repeats them in each row of its grid of processes; this is that grid with one column.
//
// The loops are kernels, in cg.as.ts, so every vector is from mpi.alloc.

import { mpi } from "nicmpi";
import type { SparseRows } from "./cg-matrix.js";
import type * as Kernels from "./cg.as.js";

const kernels = await mpi.loadKernels<typeof Kernels>(new URL("./cg.as.ts", import.meta.url));

export const STEPS = 25;

export function dot(a: Float64Array, b: Float64Array): number {
  return kernels.dot(a, b, a.length);
}

/** result = a + factor·b. The result may be `a` or `b` itself. */
export function addScaled(
  result: Float64Array,
  a: Float64Array,
  factor: number,
  b: Float64Array,
): void {
  kernels.addScaled(result, a, factor, b, result.length);
}

/** The vector z, which the next solve overwrites, and ‖x − A·z‖. */
export interface Solution {
  z: Float64Array;
  residualNorm: number;
}

/**
 * Returns a function that solves A·z = x, as nearly as `STEPS` steps can. A has n columns, and this
 * rank gives its rows of A. All ranks call the function together.
 */
export function createSolver(
  { rowStarts, columns, values }: SparseRows,
  n: number,
): (x: Float64Array) => Solution {
  const rows = rowStarts.length - 1;
  const z = mpi.alloc(Float64Array, n);
  const residual = mpi.alloc(Float64Array, n);
  const direction = mpi.alloc(Float64Array, n);
  const product = mpi.alloc(Float64Array, n);
  const myProduct = mpi.alloc(Float64Array, rows);

  /** product = A·vector. */
  function multiply(vector: Float64Array): void {
    kernels.multiply(rows, rowStarts, columns, values, vector, myProduct);
    mpi.allgatherv(myProduct, { into: product });
  }

  return function solve(x: Float64Array): Solution {
    z.fill(0);
    residual.set(x);
    direction.set(x);
    let residualSquared = dot(residual, residual);
    for (let step = 0; step < STEPS; step++) {
      multiply(direction);
      const distance = residualSquared / dot(direction, product);
      addScaled(z, z, distance, direction);
      addScaled(residual, residual, -distance, product);
      const before = residualSquared;
      residualSquared = dot(residual, residual);
      addScaled(direction, residual, residualSquared / before, direction);
    }

    // Rounding makes the running residual drift from the true one.
    multiply(z);
    addScaled(residual, x, -1, product);
    return { z, residualNorm: Math.sqrt(dot(residual, residual)) };
  };
}
