// The Linpack benchmark: solves a random dense system of n equations, A x = b, and reports the rate.
// The count of operations and the check are those of HPL, by Petitet, Whaley, Dongarra and Cleary.
// linear-system.ts has the method, and product.as.ts the kernel that does most of the work.
//
//   npx nicmpi -n 6 examples/dense/linpack.ts [--size N] [--block N] [--grid-rows N]

import { mpi } from "nicmpi";
import { BlockCyclic } from "./block-cyclic.js";
import { readFlags, refuse } from "./flags.js";
import { LinearSystem } from "./linear-system.js";
import { dot, randomEntry } from "./matrix.js";

const UNIT_ROUNDOFF = 2 ** -53;
const RESIDUAL_LIMIT = 16;

function fillAtRandom({ mine, rows, columns }: LinearSystem): void {
  mine.fill((i, j) => randomEntry(rows.globalIndex(i), columns.globalIndex(j)));
}

/** ‖A x − b‖ / (ε·n·(‖A‖·‖x‖ + ‖b‖)), in the maximum norm. It is small if only rounding is amiss. */
function scaledResidual({ n, mine, columns }: LinearSystem, x: Float64Array): number {
  const normOf = (entries: Float64Array): number => {
    const largest = entries.reduce((most, entry) => Math.max(most, Math.abs(entry)), 0);
    return mpi.allreduce(largest, "max");
  };
  const normOfRowSums = (sumOf: (row: Float64Array) => number): number =>
    normOf(columns.comm.allreduce(new Float64Array(mine.rows).map((_, i) => sumOf(mine.row(i)))));
  const magnitude = (entries: Float64Array): number =>
    entries.reduce((sum, entry) => sum + Math.abs(entry), 0);

  const columnsOfA = columns.countBefore(n);
  const residual = normOfRowSums((row) => dot(row, x));
  const normOfA = normOfRowSums((row) => magnitude(row.subarray(0, columnsOfA)));
  const normOfB = normOfRowSums((row) => magnitude(row.subarray(columnsOfA)));
  const normOfX = normOf(x.subarray(0, columnsOfA));
  return residual / (UNIT_ROUNDOFF * n * (normOfA * normOfX + normOfB));
}

const flags = readFlags("size", "block", "grid-rows");
const { size: n = 2000, "grid-rows": gridRows } = flags;
const blockSize = Math.min(flags.block ?? 64, n);
if (gridRows !== undefined && mpi.size % gridRows !== 0) {
  refuse(`--grid-rows must divide the ${mpi.size} ranks, and ${gridRows} does not.`);
}

// Each pivot is sought by a whole column of ranks, so the grid's shorter dimension, which is its
// second, numbers the rows.
const grid = mpi.cartesian([0, gridRows ?? 0]);
const rows = new BlockCyclic(grid.sub([false, true]), blockSize);
const columns = new BlockCyclic(grid.sub([true, false]), blockSize);
const system = new LinearSystem(n, rows, columns);
fillAtRandom(system);

mpi.barrier();
const started = mpi.wtime();
const x = system.solve();
const seconds = mpi.allreduce(mpi.wtime() - started, "max");

// Solving has overwritten the matrix, and the check needs the original.
fillAtRandom(system);
const residual = scaledResidual(system, x);
const hasPassed = residual < RESIDUAL_LIMIT;
const operations = (2 / 3) * n ** 3 + (3 / 2) * n ** 2;
if (mpi.rank === 0) {
  console.log(`Linpack with ${n} equations
Grid            = ${rows.comm.size} × ${columns.comm.size}, in blocks of ${blockSize}
Time            = ${seconds.toFixed(4)} s
Gflop/s         = ${(operations / seconds / 1e9).toFixed(3)}
Scaled residual = ${residual.toPrecision(3)}, which must be below ${RESIDUAL_LIMIT}
Check           = ${hasPassed ? "PASSED" : "FAILED"}`);
  if (!hasPassed) process.exitCode = 1;
}
