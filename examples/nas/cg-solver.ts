// The parallel part of CG: conjugate gradients, on a matrix that is split by rows.
//
// A rank holds a block of the matrix's rows, and the same block of every vector. Two operations
// need more than that. A row may have entries in any column, so a product with the matrix first
// gathers the whole vector on every rank. A dot product adds up one number from each rank.
// The loops are kernels, in cg.as.ts, so every vector is from mpi.alloc.

import { mpi } from "nicmpi";
import type { SparseRows } from "./cg-matrix.js";
import type * as Kernels from "./cg.as.js";

const kernels = await mpi.loadKernels<typeof Kernels>(new URL("./cg.as.ts", import.meta.url));

export const STEPS = 25;

/** The dot product of two whole vectors, given this rank's block of each. */
export function dot(a: Float64Array, b: Float64Array): number {
  return mpi.allreduce(kernels.dot(a, b, a.length), "sum");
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

/** This rank's block of z, which the next solve overwrites, and ‖x − A·z‖. */
export interface Solution {
  z: Float64Array;
  residualNorm: number;
}

/**
 * Returns a function that solves A·z = x, as nearly as `STEPS` steps can. A has n columns, and this
 * rank gives its rows of A and its block of x. All ranks call the function together.
 */
export function createSolver(
  { rowStarts, columns, values }: SparseRows,
  n: number,
): (x: Float64Array) => Solution {
  const rows = rowStarts.length - 1;
  const residual = mpi.alloc(Float64Array, rows);
  const product = mpi.alloc(Float64Array, rows);
  const z = mpi.alloc(Float64Array, rows);
  const direction = mpi.alloc(Float64Array, rows);
  const whole = mpi.alloc(Float64Array, n);

  /** product = A·vector. Nearly all of the time goes here. */
  function multiply(vector: Float64Array): void {
    mpi.allgatherv(vector, { into: whole });
    kernels.multiply(rows, rowStarts, columns, values, whole, product);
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
