// MG, the multigrid solver of the NAS Parallel Benchmarks. The benchmark and its check values are
// NASA's (NPB 3.4). It solves Poisson's equation for twenty point charges in a periodic cube.
// mg-solver.ts has the method, mg-grid.ts says how the ranks share the grids, and mg.as.ts has the
// stencils.
//
//   npx nicmpi -n 4 examples/nas/mg.ts [--class S|W|A|B]

import { mpi } from "nicmpi";
import { runChosenClass } from "./class-flag.js";
import { POISSON_CLASSES, type PoissonProblem } from "./mg-classes.js";
import { Field, Slabs } from "./mg-grid.js";
import { Level } from "./mg-solver.js";
import { RandomStream } from "./random.js";
import { isClose, report, timeOnAllRanks } from "./report.js";

const SEED = 314159265;
const CHARGES_OF_EACH_SIGN = 10;
const OPERATIONS_PER_POINT = 58;
const TOLERANCE = 1e-8;

/** The largest few of sign·value, in descending order. */
function largestOf(values: ArrayLike<number>, sign: number): Float64Array {
  const largest = new Float64Array(CHARGES_OF_EACH_SIGN).fill(-Infinity);
  const last = largest.length - 1;
  for (let i = 0; i < values.length; i++) {
    if (sign * values[i] <= largest[last]) continue;
    largest[last] = sign * values[i];
    largest.sort().reverse();
  }
  return largest;
}

/** Draws a number for each point. The largest become charges of +1, and the smallest of −1. */
function placeCharges(slabs: Slabs): Field {
  const charges = new Field(slabs);
  const { slab } = charges;
  const random = new RandomStream(SEED);
  random.skip(slabs.mine.start * slabs.n ** 2);
  random.fill(slab);
  // No number comes twice in the stream's period of 2⁴⁴, so exactly ten reach each limit.
  const [high, low] = [1, -1].map(
    (sign) => sign * Math.min(...largestOf(mpi.allgather(largestOf(slab, sign)), 1)),
  );
  for (let i = 0; i < slab.length; i++) slab[i] = slab[i] >= high ? 1 : slab[i] <= low ? -1 : 0;
  return charges;
}

/** Returns the norm of the residual before the first iteration, and after the last. */
function solve(finest: Level, iterations: number): [first: number, last: number] {
  finest.computeResidual();
  const first = finest.residualNorm();
  for (let i = 0; i < iterations; i++) {
    finest.cycle();
    finest.computeResidual();
  }
  return [first, finest.residualNorm()];
}

function multigrid({ n, iterations, smoother, norm }: PoissonProblem, className: string): void {
  const slabs = Slabs.finest(n);
  const finest = new Level(slabs, smoother, placeCharges(slabs));
  // As in NASA's program, one untimed iteration touches the memory, and its result is thrown away.
  solve(finest, 1);
  finest.u.clear();
  const { result, seconds } = timeOnAllRanks(() => solve(finest, iterations));

  const [first, last] = result.map((value) => value.toExponential(12));
  if (mpi.rank === 0) console.log(`The residual's norm fell from ${first} to ${last}\n`);
  const operations = OPERATIONS_PER_POINT * iterations * n ** 3;
  const verified = isClose(result[1], norm, TOLERANCE);
  report({ benchmark: "MG", className, operations, seconds, verified });
}

runChosenClass(POISSON_CLASSES, multigrid);
