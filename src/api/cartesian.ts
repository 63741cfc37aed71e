import { checkRank } from "../runtime/arguments.js";
import type { Grid } from "../runtime/grids/grid.js";
import type { Membership } from "../runtime/membership.js";
import { RuntimePurpose } from "../runtime/purposes.js";
import type { Communicator } from "./communicator.js";
import { checkCoords, checkFlags, checkGrid, checkShift } from "./grid-arguments.js";
import type { NeighborCollectives } from "./neighbor-collectives.js";
import type { NeighborClass } from "./topology-communicator.js";

export interface CartesianOptions {
  /**
   * Whether opposite edges of the grid join: one boolean for all dimensions, or one for each. The
   * default is false.
   */
  periodic?: boolean | readonly boolean[];
}

/**
 * A communicator whose ranks form a grid, in row-major order. `cartesian` returns one. A rank's
 * neighbours are, for each dimension in turn, the rank before it and the rank after it. They are
 * both its sources and its destinations. The value from a neighbour past the edge is `undefined`.
 */
export interface CartesianCommunicator extends Communicator, NeighborCollectives<undefined> {
  /** The length of each dimension. */
  readonly dims: readonly number[];
  /** Whether each dimension wraps round. */
  readonly periodic: readonly boolean[];
  /** This rank's coordinates in the grid. */
  readonly coords: readonly number[];

  /** Returns the coordinates of a rank. */
  coordsOf(rank: number): number[];

  /**
   * Returns the rank at these coordinates. They wrap round in periodic dimensions, and must lie
   * inside the grid in the others.
   */
  rankAt(coords: ArrayLike<number>): number;

  /**
   * Returns the ranks `step` places behind (`source`) and ahead of (`dest`) this one in dimension
   * `dim`, or `PROC_NULL` past an edge that is not periodic. The default step is 1.
   */
  shift(dim: number, step?: number): { source: number; dest: number };

  /**
   * Divides the grid into smaller grids that have only the dimensions marked true, and returns the
   * one that this rank is in. Every rank must call it, with the same list.
   */
  sub(keep: readonly boolean[]): CartesianCommunicator;

  /** Makes a copy of the grid whose messages never match this one's. Every rank must call it. */
  dup(): CartesianCommunicator;
}

/**
 * Defines the Cartesian subclass of `Communicator`, and returns the function with which
 * `Communicator.cartesian` makes one. Each of the two classes needs the other, so the base class is
 * passed in. Importing it would make a cycle, which works in only one order of loading.
 * @internal
 */
export function cartesianMaker(
  Base: NeighborClass,
): (parent: Membership, dims: unknown, options?: CartesianOptions) => CartesianCommunicator {
  class Cartesian extends Base implements CartesianCommunicator {
    readonly dims: readonly number[];
    readonly periodic: readonly boolean[];
    readonly coords: readonly number[];
    readonly #membership: Membership;
    readonly #grid: Grid;

    constructor(membership: Membership, grid: Grid) {
      super(membership);
      this.dims = grid.dims;
      this.periodic = grid.periodic;
      this.coords = Object.freeze(grid.coordsOf(this.rank));
      this.#membership = membership;
      this.#grid = grid;
      membership.session.dispatcher.setTopology(membership.comm, grid.topologyAt(this.coords));
    }

    coordsOf(rank: number): number[] {
      const caller = this.#membership.callerOf("coordsOf");
      return this.#grid.coordsOf(checkRank(caller, "the rank", rank, this.size));
    }

    rankAt(coords: ArrayLike<number>): number {
      return checkCoords(this.#membership.callerOf("rankAt"), this.#grid, coords);
    }

    shift(dim: number, step = 1): { source: number; dest: number } {
      const grid = this.#grid;
      checkShift(this.#membership.callerOf("shift"), grid, dim, step);
      return {
        source: grid.rankAlong(this.coords, dim, -step),
        dest: grid.rankAlong(this.coords, dim, step),
      };
    }

    sub(keep: readonly boolean[]): Cartesian {
      const tracer = this.#membership.tracer?.beginCall("sub");
      try {
        const membership = this.#membership.checkOpen("sub");
        const kept = checkFlags(membership.callerOf("sub"), "keep", keep, this.dims.length);
        membership.agree(RuntimePurpose.sub, "the dimensions to keep", kept);
        const origin = this.#grid.rankAt(this.coords.map((at, dim) => (kept[dim] ? 0 : at)));
        return new Cartesian(
          membership.divide(RuntimePurpose.sub, origin),
          this.#grid.keeping(kept),
        );
      } finally {
        tracer?.end();
      }
    }

    override dup(): Cartesian {
      const tracer = this.#membership.tracer?.beginCall("dup");
      try {
        return new Cartesian(this.#membership.checkOpen("dup").dup(), this.#grid);
      } finally {
        tracer?.end();
      }
    }
  }

  return (parent, dims, options) => {
    const { rank, size } = parent.comm;
    const grid = checkGrid(parent.callerOf("cartesian"), size, dims, options);
    parent.agree(RuntimePurpose.cartesian, "the grid", grid.dims, { periodic: grid.periodic });
    const membership = parent.divide(RuntimePurpose.cartesian, rank < grid.size ? 0 : undefined);
    // Ranks outside the grid get undefined, which the type omits. Most grids include every rank,
    // and their programs should not need a non-null assertion.
    return (membership && new Cartesian(membership, grid)) as Cartesian;
  };
}
