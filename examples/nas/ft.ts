// FT, the 3-D Fourier transform of the NAS Parallel Benchmarks. The benchmark and its check values
// are NASA's (NPB 3.4). It solves a diffusion equation: it takes a random field apart into waves,
// and at each time step lets them fade and puts the field together again. ft-grid.ts says how the
// ranks share the grid, and ft.as.ts has the FFT itself.
//
//   npx nicmpi -n 4 examples/nas/ft.ts [--class S|W|A|B]

import { mpi } from "nicmpi";
import { contains, lengthOf } from "./block.js";
import { runChosenClass } from "./class-flag.js";
import { type Complex, DIFFUSION_CLASSES, type DiffusionProblem } from "./ft-classes.js";
import { DistributedGrid, kernels } from "./ft-grid.js";
import { RandomStream } from "./random.js";
import { report, timeOnAllRanks } from "./report.js";

const SEED = 314159265;
const DIFFUSIVITY = 1e-6;
const CHECKSUM_POINTS = 1024;
const TOLERANCE = 1e-12;

function fillAtRandom({ size: [nx, ny], myZs, field }: DistributedGrid): void {
  const random = new RandomStream(SEED);
  random.skip(2 * nx * ny * myZs.start);
  random.fill(field);
}

/**
 * What one time step leaves of each wave along an axis of n points. Short waves fade fastest. A wave's
 * factor is the product of those for its three axes. NASA's program instead tabulates it for every
 * wave, which takes an exponential for each, but saves a multiplication in every step.
 */
function fadingAlong(n: number): Float64Array {
  const factors = mpi.alloc(Float64Array, n);
  for (let k = 0; k < n; k++) {
    const frequency = k < n / 2 ? k : k - n;
    factors[k] = Math.exp(-4 * DIFFUSIVITY * Math.PI ** 2 * frequency ** 2);
  }
  return factors;
}

/** Adds up some scattered points of the field. Each rank adds those that lie in its slab. */
function checksumOf({ size: [nx, ny, nz], myZs, field }: DistributedGrid): Complex {
  const mine: Complex = [0, 0];
  for (let j = 1; j <= CHECKSUM_POINTS; j++) {
    const [x, y, z] = [j % nx, (3 * j) % ny, (5 * j) % nz];
    if (!contains(myZs, z)) continue;
    const at = 2 * (((z - myZs.start) * ny + y) * nx + x);
    mine[0] += field[at];
    mine[1] += field[at + 1];
  }
  // A transform there and back multiplies the field by its count of points.
  const [re, im] = mpi.allreduce(mine, "sum");
  return [re / (nx * ny * nz), im / (nx * ny * nz)];
}

/** Returns the checksum after each time step. `waves` is room for a copy of the grid's. */
function diffuse(grid: DistributedGrid, waves: Float64Array, steps: number): Complex[] {
  const { size, myYs } = grid;
  const [nx, , nz] = size;
  const [alongX, alongY, alongZ] = size.map(fadingAlong);
  const alongMyY = alongY.subarray(myYs.start);
  fillAtRandom(grid);
  grid.computeRoots();
  grid.forward();
  kernels.copy(waves, grid.waves, waves.length);
  return Array.from({ length: steps }, () => {
    kernels.fade(waves, grid.waves, alongX, nx, alongMyY, lengthOf(myYs), alongZ, nz);
    grid.backward();
    return checksumOf(grid);
  });
}

function agree([re, im]: Complex, [expectedRe, expectedIm]: Complex): boolean {
  const error = Math.hypot(re - expectedRe, im - expectedIm);
  return error <= TOLERANCE * Math.hypot(expectedRe, expectedIm);
}

function countOperations({ grid: [nx, ny, nz], checksums }: DiffusionProblem): number {
  const points = nx * ny * nz;
  const log = Math.log(points);
  return points * (14.8157 + 7.19641 * log + (5.23518 + 7.21113 * log) * checksums.length);
}

function fourierTransform(problem: DiffusionProblem, className: string): void {
  const grid = new DistributedGrid(problem.grid);
  const waves = mpi.alloc(Float64Array, grid.waves.length);
  // As in NASA's program, an untimed start touches the buffers, and is then done all over again.
  diffuse(grid, waves, 0);
  const steps = problem.checksums.length;
  const { result: checksums, seconds } = timeOnAllRanks(() => diffuse(grid, waves, steps));

  if (mpi.rank === 0) {
    const lines = checksums.map(([re, im]) => `  ${re.toFixed(10)} + ${im.toFixed(10)}i`);
    console.log(`The checksum after each step:\n${lines.join("\n")}\n`);
  }
  const verified = problem.checksums.every((expected, step) => agree(checksums[step], expected));
  report({ benchmark: "FT", className, operations: countOperations(problem), seconds, verified });
}

runChosenClass(DIFFUSION_CLASSES, fourierTransform);
