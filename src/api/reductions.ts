import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import { exactSum, startExactSum } from "../runtime/exact-sum/exact-sum.js";
import type { Filled, ReductionOptions, Summable } from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import type {
  ExactSumOptions,
  LocatedArrays,
  Op,
  ReduceScatterOptions,
  Terms,
  Widened,
} from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { type CollectiveCaller, collectiveCaller } from "./collective-caller.js";
import { Messages } from "./messages.js";
import { Request } from "./request.js";

/**
 * The collective calls that combine the ranks' data with an operator. Most have two signatures,
 * because only data that can be summed may leave the operator out.
 */
export abstract class Reductions extends Messages {
  readonly #membership: () => Membership;
  readonly #call: CollectiveCaller;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
    this.#call = collectiveCaller(membership);
  }

  /**
   * Combines all ranks' data with `op`, element by element for typed arrays. Returns the result at
   * the root, and `undefined` on the other ranks. The default operator is "sum".
   */
  reduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    root?: number,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into> | undefined;
  /**
   * Combines all ranks' data with `op`, element by element for typed arrays. Returns the result at
   * the root, and `undefined` on the other ranks.
   */
  reduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    root?: number,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into> | undefined;
  reduce(data: unknown, op: unknown = "sum", root = 0, options?: unknown): unknown {
    return this.#call(Collective.reduce, true, data, op, root, undefined, options);
  }

  /** Starts a `reduce`, and returns a request for its result. */
  ireduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    root?: number,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into> | undefined>;
  /** Starts a `reduce`, and returns a request for its result. */
  ireduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    root?: number,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into> | undefined>;
  ireduce(data: unknown, op: unknown = "sum", root = 0, options?: unknown): unknown {
    return this.#call(Collective.reduce, false, data, op, root, undefined, options);
  }

  /**
   * Combines all ranks' data with `op`, element by element for typed arrays, and returns the same
   * result on every rank. The default operator is "sum".
   */
  allreduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into>;
  /**
   * Combines all ranks' data with `op`, element by element for typed arrays, and returns the same
   * result on every rank.
   */
  allreduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into>;
  allreduce(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#call(Collective.allreduce, true, data, op, 0, undefined, options);
  }

  /** Starts an `allreduce`, and returns a request for its result. */
  iallreduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into>>;
  /** Starts an `allreduce`, and returns a request for its result. */
  iallreduce<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into>>;
  iallreduce(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#call(Collective.allreduce, false, data, op, 0, undefined, options);
  }

  /**
   * Returns the data of the ranks up to and including this one, combined with `op`. The default
   * operator is "sum".
   */
  scan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into>;
  /** Returns the data of the ranks up to and including this one, combined with `op`. */
  scan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into>;
  scan(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#call(Collective.scan, true, data, op, 0, undefined, options);
  }

  /** Starts a `scan`, and returns a request for its result. */
  iscan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into>>;
  /** Starts a `scan`, and returns a request for its result. */
  iscan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into>>;
  iscan(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#call(Collective.scan, false, data, op, 0, undefined, options);
  }

  /**
   * Returns the data of the ranks before this one, combined with `op`. Rank 0 gets `undefined`. The
   * default operator is "sum".
   */
  exscan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into> | undefined;
  /** Returns the data of the ranks before this one, combined with `op`. Rank 0 gets `undefined`. */
  exscan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Filled<Widened<T>, Into> | undefined;
  exscan(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#call(Collective.exscan, true, data, op, 0, undefined, options);
  }

  /** Starts an `exscan`, and returns a request for its result. */
  iexscan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into> | undefined>;
  /** Starts an `exscan`, and returns a request for its result. */
  iexscan<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): Request<Filled<Widened<T>, Into> | undefined>;
  iexscan(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#call(Collective.exscan, false, data, op, 0, undefined, options);
  }

  /**
   * Combines all ranks' arrays element by element with `op`, and returns this rank's block of the
   * result. The blocks are equal unless `options.counts` gives their lengths.
   */
  reduceScatter<
    T extends TypedArray | number[] | LocatedArrays,
    Into extends TypedArray = TypedArray,
  >(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReductionOptions<T, Into> & Pick<ReduceScatterOptions, "counts">,
  ): Filled<T, Into> {
    return this.#call(Collective.reduceScatter, true, array, op, 0, options?.counts, options);
  }

  /** Starts a `reduceScatter`, and returns a request for its result. */
  ireduceScatter<
    T extends TypedArray | number[] | LocatedArrays,
    Into extends TypedArray = TypedArray,
  >(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReductionOptions<T, Into> & Pick<ReduceScatterOptions, "counts">,
  ): Request<Filled<T, Into>> {
    return this.#call(Collective.reduceScatter, false, array, op, 0, options?.counts, options);
  }

  /**
   * Returns the sum of all the numbers of all ranks, rounded only once, to the nearest float64. The
   * result is therefore the same however the numbers are ordered, or divided among the ranks.
   */
  exactSum(terms: Terms, options?: ExactSumOptions): number {
    const tracer = this.#membership().tracer?.beginCall("exactSum");
    try {
      return exactSum(this.#membership().checkOpen("exactSum"), terms, options);
    } finally {
      tracer?.end();
    }
  }

  /** Starts an `exactSum`, and returns a request for its result. It has read `terms` by then. */
  iexactSum(terms: Terms, options?: ExactSumOptions): Request<number> {
    const tracer = this.#membership().tracer?.beginCall("iexactSum");
    try {
      return new Request(startExactSum(this.#membership().checkOpen("iexactSum"), terms, options));
    } finally {
      tracer?.end();
    }
  }
}
