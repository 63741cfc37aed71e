// The stream of random numbers that all the benchmarks draw from. random.as.ts has the arithmetic.

import { mpi } from "nicmpi";
import type * as Kernels from "./random.as.js";

const kernels = await mpi.loadKernels<typeof Kernels>(new URL("./random.as.ts", import.meta.url));

export class RandomStream {
  private state: number;

  constructor(seed: number) {
    this.state = seed;
  }

  next(): number {
    this.skip(1);
    return this.state / 2 ** 46;
  }

  /** Fills an array from `mpi.alloc` with the next numbers. */
  fill(numbers: Float64Array): void {
    this.state = kernels.fillRandom(numbers, numbers.length, this.state);
  }

  /**
   * Passes over `count` numbers in log(count) steps. Each rank skips to its own part of the one
   * stream, so a benchmark's data is the same for any number of ranks.
   */
  skip(count: number): void {
    this.state = kernels.advance(this.state, count);
  }
}
