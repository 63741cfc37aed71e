import { Neighbors, NO_NEIGHBOR, type VirtualTopology } from "../../comm/virtual-topology.js";
import { productOf } from "../../memory/runs.js";
import { PROC_NULL } from "../types.js";

/**
 * The arithmetic behind a Cartesian communicator. Ranks fill the grid in row-major order, so the
 * last coordinate changes fastest.
 */
export class Grid {
  readonly size: number;

  constructor(
    readonly dims: readonly number[],
    readonly periodic: readonly boolean[],
  ) {
    // The arrays are frozen because the communicator exposes them to the program.
    Object.freeze(dims);
    Object.freeze(periodic);
    this.size = productOf(dims);
  }

  coordsOf(rank: number): number[] {
    let stride = this.size;
    return this.dims.map((length) => Math.floor(rank / (stride /= length)) % length);
  }

  /**
   * Returns the rank at the coordinates, which wrap in periodic dimensions. Past the edge of any
   * other dimension it returns `PROC_NULL`.
   */
  rankAt(coords: readonly number[]): number {
    let rank = 0;
    for (const [dim, length] of this.dims.entries()) {
      const wrapped = ((coords[dim] % length) + length) % length;
      if (wrapped !== coords[dim] && !this.periodic[dim]) return PROC_NULL;
      rank = rank * length + wrapped;
    }
    return rank;
  }

  /** Returns the rank that is `step` places from `coords` along one dimension, or `PROC_NULL`. */
  rankAlong(coords: readonly number[], dim: number, step: number): number {
    // The step is reduced modulo the length first, so that the sum is exact however large it is.
    const rest = this.periodic[dim] ? step % this.dims[dim] : step;
    return this.rankAt(coords.with(dim, coords[dim] + rest));
  }

  /** Returns the topology at `coords`, with the ranks before and after it in each dimension. */
  topologyAt(coords: readonly number[]): VirtualTopology {
    const sides = coords
      .flatMap((_, dim) => [-1, 1].map((step) => this.rankAlong(coords, dim, step)))
      .map((rank) => (rank === PROC_NULL ? NO_NEIGHBOR : rank));
    const neighbors = new Neighbors(sides, sides, true);
    return { neighbors, maxDegree: sides.length, hasSink: sides.length === 0 };
  }

  /** Returns the grid that has only the dimensions marked true. */
  keeping(keep: readonly boolean[]): Grid {
    const isKept = (_: unknown, dim: number): boolean => keep[dim];
    return new Grid(this.dims.filter(isKept), this.periodic.filter(isKept));
  }
}
