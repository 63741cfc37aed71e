// EP, the "embarrassingly parallel" kernel of the NAS Parallel Benchmarks. The benchmark and its
// check values are NASA's (NPB 3.4). It turns pairs of uniform random numbers into Gaussian ones.
//
// Each rank takes a block of the pairs, and gives them a batch at a time to the kernels in
// ep.as.ts. The ranks exchange nothing until the end, when they add up their tallies.
//
//   npx nicmpi -n 4 examples/nas/ep.ts [--class S|W|A|B]

import { mpi, type Range } from "nicmpi";
import { sumOf } from "./arrays.js";
import { lengthOf } from "./block.js";
import { runChosenClass } from "./class-flag.js";
import { PAIRS_CLASSES, type PairsProblem } from "./ep-classes.js";
import type * as Kernels from "./ep.as.js";
import { RandomStream } from "./random.js";
import { isClose, report, timeOnAllRanks } from "./report.js";

const SEED = 271828183;
const BINS = 10;
const TOLERANCE = 1e-8;
/** This many pairs fit the processor's fastest cache. */
const BATCH = 1024;

const kernels = await mpi.loadKernels<typeof Kernels>(new URL("./ep.as.ts", import.meta.url));

interface Tally {
  /** The sum of the Gaussian pairs' x, and that of their y. */
  sums: Float64Array;
  /** `bins[k]` counts the Gaussian pairs (x, y) with k ≤ max(|x|, |y|) < k + 1. */
  bins: Int32Array;
}

function tallyPairs(block: Range): Tally {
  const random = new RandomStream(SEED);
  random.skip(2 * block.start);
  const points = mpi.alloc(Float64Array, 2 * BATCH);
  const squares = mpi.alloc(Float64Array, BATCH);
  const stretches = mpi.alloc(Float64Array, BATCH);
  const sums = mpi.alloc(Float64Array, 2);
  const bins = mpi.alloc(Int32Array, BINS);
  for (let left = lengthOf(block); left > 0; left -= BATCH) {
    random.fill(points);
    const inside = kernels.keepInsideCircle(points, Math.min(left, BATCH), squares);
    kernels.findStretches(squares, inside, stretches);
    kernels.tallyGaussians(points, stretches, inside, sums, bins);
  }
  return { sums, bins };
}

function addOverRanks({ sums, bins }: Tally): Tally {
  return { sums: mpi.allreduce(sums, "sum"), bins: mpi.allreduce(bins, "sum") };
}

function gaussianPairs(problem: PairsProblem, className: string): void {
  const pairs = 2 ** problem.log2Pairs;
  const { result, seconds } = timeOnAllRanks(() => addOverRanks(tallyPairs(mpi.range(pairs))));

  const { sums, bins } = result;
  const [sumX, sumY] = sums;
  if (mpi.rank === 0) {
    console.log(`${sumOf(bins)} Gaussian pairs, by bin: ${bins.join(" ")}`);
    console.log(`Their sums are ${sumX.toFixed(8)} and ${sumY.toFixed(8)}\n`);
  }
  const verified = isClose(sumX, problem.sumX, TOLERANCE) && isClose(sumY, problem.sumY, TOLERANCE);
  report({ benchmark: "EP", className, operations: 2 * pairs, seconds, verified });
}

runChosenClass(PAIRS_CLASSES, gaussianPairs);
