// CG, the conjugate gradient kernel of the NAS Parallel Benchmarks. The benchmark and its check
// values are NASA's (NPB 3.4). It estimates an eigenvalue of a large sparse matrix by inverse
// iteration. cg-matrix.ts builds the matrix, and cg-solver.ts says how the ranks share the work.
//
//   npx nicmpi -n 4 examples/nas/cg.ts [--class S|W|A|B]

import { mpi } from "nicmpi";
import { EIGEN_CLASSES, type EigenProblem } from "./cg-classes.js";
import { buildRows } from "./cg-matrix.js";
import { addScaled, createSolver, dot, STEPS } from "./cg-solver.js";
import { runChosenClass } from "./class-flag.js";
import { isClose, report, timeOnAllRanks } from "./report.js";

const TOLERANCE = 1e-10;

interface Estimate {
  zeta: number;
  residualNorm: number;
}

function countOperations({ n, nonzeros, iterations }: EigenProblem): number {
  const perRow = nonzeros * (nonzeros + 1);
  return 2 * iterations * n * (6 + perRow + STEPS * (5 + perRow));
}

function conjugateGradient(problem: EigenProblem, className: string): void {
  const solve = createSolver(buildRows(problem, mpi.range(problem.n)), problem.n);
  const x = mpi.alloc(Float64Array, problem.n).fill(1);

  /** Replaces x by A⁻¹·x, scaled to length 1, which brings it closer to an eigenvector. */
  function iterate(): Estimate {
    const { z, residualNorm } = solve(x);
    const zeta = problem.shift + 1 / dot(x, z);
    addScaled(x, x.fill(0), 1 / Math.sqrt(dot(z, z)), z);
    return { zeta, residualNorm };
  }

  // As in NASA's program, one untimed solve touches the buffers. It leaves x as it was.
  solve(x);
  const { result: estimates, seconds } = timeOnAllRanks(() =>
    Array.from({ length: problem.iterations }, iterate),
  );

  const { zeta, residualNorm } = estimates[estimates.length - 1];
  if (mpi.rank === 0) {
    console.log(`Zeta is ${zeta.toFixed(13)}, with residual ${residualNorm.toExponential(2)}\n`);
  }
  const verified = isClose(zeta, problem.zeta, TOLERANCE);
  report({ benchmark: "CG", className, operations: countOperations(problem), seconds, verified });
}

runChosenClass(EIGEN_CLASSES, conjugateGradient);
