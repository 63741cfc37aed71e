import { productOf } from "../../memory/runs.js";
import { PROC_NULL } from "../types.js";

/** The arithmetic of a grid of ranks, numbered row-major: the last coordinate changes fastest. */
export class Grid {
  readonly size: number;

  constructor(
    readonly dims: readonly number[],
    readonly periodic: readonly boolean[],
  ) {
    // Programs see these arrays.
    Object.freeze(dims);
    Object.freeze(periodic);
    this.size = productOf(dims);
  }

  coordsOf(rank: number): number[] {
    let stride = this.size;
    return this.dims.map((length) => Math.floor(rank / (stride /= length)) % length);
  }

  /** Periodic coordinates wrap. Past any other edge lies PROC_NULL. */
  rankAt(coords: readonly number[]): number {
    let rank = 0;
    for (const [dim, length] of this.dims.entries()) {
      const wrapped = ((coords[dim] % length) + length) % length;
      if (wrapped !== coords[dim] && !this.periodic[dim]) return PROC_NULL;
      rank = rank * length + wrapped;
    }
    return rank;
  }

  rankAlong(coords: readonly number[], dim: number, step: number): number {
    // Whole laps come off first, so that the sum is exact however long the step.
    const rest = this.periodic[dim] ? step % this.dims[dim] : step;
    return this.rankAt(coords.with(dim, coords[dim] + rest));
  }

  /** For each dimension in turn, the rank before and the rank after. */
  neighborsOf(coords: readonly number[]): number[] {
    return coords.flatMap((_, dim) => [-1, 1].map((step) => this.rankAlong(coords, dim, step)));
  }

  keeping(keep: readonly boolean[]): Grid {
    const isKept = (_: unknown, dim: number): boolean => keep[dim];
    return new Grid(this.dims.filter(isKept), this.periodic.filter(isKept));
  }
}
