import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import { checkRank } from "../runtime/arguments.js";
import type { Grid } from "../runtime/grids/grid.js";
import { Neighborhood } from "../runtime/grids/neighborhood.js";
import type { Membership } from "../runtime/membership.js";
import { RuntimePurpose } from "../runtime/purposes.js";
import type { Widened } from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import type { Communicator } from "./communicator.js";
import { checkCoords, checkFlags, checkGrid, checkShift } from "./grid-arguments.js";
import { Request } from "./request.js";

export interface CartesianOptions {
  /** Whether the edges join, in all dimensions or in each. The default is false. */
  periodic?: boolean | readonly boolean[];
}

export interface NeighborOptions {
  /** A typed array to fill. A missing neighbour's block is left as it is. */
  into?: OrView<TypedArray>;
}

/**
 * A communicator whose ranks form a grid, in row-major order. A rank's neighbours are, for each
 * dimension in turn, the rank before it and the rank after it.
 */
export interface CartesianCommunicator extends Communicator {
  /** The length of each dimension. */
  readonly dims: readonly number[];
  readonly periodic: readonly boolean[];
  /** Where this rank is. */
  readonly coords: readonly number[];

  coordsOf(rank: number): number[];

  /** Periodic coordinates wrap. The others must be inside the grid. */
  rankAt(coords: ArrayLike<number>): number;

  /** The ranks `step` behind and ahead of this one, or PROC_NULL past an edge. The default is 1. */
  shift(dim: number, step?: number): { source: number; dest: number };

  /** Cuts the grid into smaller ones, which have the dimensions marked true. */
  sub(keep: readonly boolean[]): CartesianCommunicator;

  /** Makes the same grid, with traffic that never meets this one's. */
  dup(): CartesianCommunicator;

  /** Sends the data to every neighbour. Gives their typed arrays joined, or their values listed. */
  neighborAllgather<T extends TypedArray>(array: OrView<T>, options?: NeighborOptions): T;
  neighborAllgather<T>(value: T): (Widened<T> | undefined)[];

  ineighborAllgather<T extends TypedArray>(array: OrView<T>, options?: NeighborOptions): Request<T>;
  ineighborAllgather<T>(value: T): Request<(Widened<T> | undefined)[]>;

  /** Swaps an equal block of a typed array, or one value of an Array, with each neighbour. */
  neighborAlltoall<T extends TypedArray>(array: OrView<T>, options?: NeighborOptions): T;
  neighborAlltoall<T>(values: readonly T[]): (T | undefined)[];

  ineighborAlltoall<T extends TypedArray>(array: OrView<T>, options?: NeighborOptions): Request<T>;
  ineighborAlltoall<T>(values: readonly T[]): Request<(T | undefined)[]>;
}

/**
 * Returns what `Communicator.cartesian` calls. Each of the two classes needs the other, so the base
 * is handed in: importing it would be a cycle, which works in only one order of loading.
 * @internal
 */
export function cartesianMaker(
  Base: typeof Communicator,
): (parent: Membership, dims: unknown, options?: CartesianOptions) => CartesianCommunicator {
  class Cartesian extends Base implements CartesianCommunicator {
    readonly dims: readonly number[];
    readonly periodic: readonly boolean[];
    readonly coords: readonly number[];
    readonly #membership: Membership;
    readonly #grid: Grid;
    readonly #neighborhood: Neighborhood;

    constructor(membership: Membership, grid: Grid) {
      super(() => membership);
      this.dims = grid.dims;
      this.periodic = grid.periodic;
      this.coords = Object.freeze(grid.coordsOf(this.rank));
      this.#membership = membership;
      this.#grid = grid;
      this.#neighborhood = new Neighborhood(membership, grid.neighborsOf(this.coords));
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

    neighborAllgather<R>(data: unknown, options?: NeighborOptions): R {
      const tracer = this.#membership.tracer?.beginCall("neighborAllgather");
      try {
        return this.#neighborhood.start(Collective.allgather, true, data, options).wait() as R;
      } finally {
        tracer?.end();
      }
    }

    ineighborAllgather<R>(data: unknown, options?: NeighborOptions): Request<R> {
      const tracer = this.#membership.tracer?.beginCall("ineighborAllgather");
      try {
        return new Request(this.#neighborhood.start(Collective.allgather, false, data, options));
      } finally {
        tracer?.end();
      }
    }

    neighborAlltoall<R>(data: unknown, options?: NeighborOptions): R {
      const tracer = this.#membership.tracer?.beginCall("neighborAlltoall");
      try {
        return this.#neighborhood.start(Collective.alltoall, true, data, options).wait() as R;
      } finally {
        tracer?.end();
      }
    }

    ineighborAlltoall<R>(data: unknown, options?: NeighborOptions): Request<R> {
      const tracer = this.#membership.tracer?.beginCall("ineighborAlltoall");
      try {
        return new Request(this.#neighborhood.start(Collective.alltoall, false, data, options));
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
    // Most grids have every rank, and their programs should not have to say so.
    return (membership && new Cartesian(membership, grid)) as Cartesian;
  };
}
