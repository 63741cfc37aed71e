// Multigrid for A u = v. The smoother removes only short waves of the error. So each level hands its
// residual to a grid with half as many points a side, on which longer waves are short, and corrects
// u by the answer.

import { mpi } from "nicmpi";
import { lengthOf } from "./block.js";
import type { Stencil } from "./mg-classes.js";
import { Field, type Slabs } from "./mg-grid.js";
import type * as Kernels from "./mg.as.js";

const kernels = await mpi.loadKernels<typeof Kernels>(new URL("./mg.as.ts", import.meta.url));

function inNodeMemory(stencil: Stencil): Float64Array {
  const weights = mpi.alloc(Float64Array, stencil.length);
  weights.set(stencil);
  return weights;
}

const MINUS_A = inNodeMemory([8 / 3, 0, -1 / 6, -1 / 12]);
const RESTRICTION = inNodeMemory([1 / 2, 1 / 4, 1 / 8, 1 / 16]);
const COARSEST = 2;

/** One level, with all the coarser ones below it. Its methods leave every halo up to date. */
export class Level {
  readonly u: Field;
  private readonly residual: Field;
  private readonly v: Field;
  private readonly coarser?: Level;
  private readonly smoother: Float64Array;
  private readonly work: Float64Array;

  /** A coarse level needs its right-hand side only once, so it keeps that in its residual's place. */
  constructor(
    private readonly slabs: Slabs,
    smoother: Stencil,
    v?: Field,
  ) {
    this.u = new Field(slabs);
    this.residual = new Field(slabs);
    this.v = v ?? this.residual;
    this.smoother = inNodeMemory(smoother);
    this.work = mpi.alloc(Float64Array, kernels.workLength(slabs.n));
    if (slabs.n > COARSEST) this.coarser = new Level(slabs.coarser(), smoother);
  }

  /** Improves u by one V-cycle, given its residual. */
  cycle(): void {
    if (this.coarser) {
      this.restrictTo(this.coarser);
      this.coarser.u.clear();
      this.coarser.cycle();
      this.correctFrom(this.coarser);
      this.computeResidual();
    }
    this.addStencil(this.u, this.u, this.smoother, this.residual);
  }

  computeResidual(): void {
    this.addStencil(this.residual, this.v, MINUS_A, this.u);
  }

  /** The root mean square of the residual. */
  residualNorm(): number {
    const { slab } = this.residual;
    return Math.sqrt(mpi.allreduce(kernels.sumOfSquares(slab, slab.length)) / this.slabs.n ** 3);
  }

  private addStencil(target: Field, base: Field, weights: Float64Array, source: Field): void {
    const { n, mine } = this.slabs;
    kernels.addStencil(target.slab, base.slab, weights, source.slab, n, lengthOf(mine), this.work);
    target.exchangeHalo();
  }

  private restrictTo({ slabs: { mine }, residual }: Level): void {
    const first = this.residual.plane(2 * mine.start + 1);
    kernels.restrict(residual.slab, RESTRICTION, first, this.slabs.n, lengthOf(mine), this.work);
    residual.exchangeHalo();
  }

  private correctFrom({ u: correction }: Level): void {
    const { n, mine } = this.slabs;
    for (let z = mine.start; z < mine.end; z++) {
      const [below, above] = [correction.plane((z - 1) >> 1), correction.plane(z >> 1)];
      kernels.addInterpolation(this.u.plane(z), below, above, n, this.work);
    }
    this.u.exchangeHalo();
  }
}
