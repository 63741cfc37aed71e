import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import type { Filled, ReductionOptions, Summable } from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import type { LocatedArrays, Op, ReduceScatterOptions, Widened } from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { type CollectiveInitializer, collectiveInitializer } from "./collective-caller.js";
import { Collectives } from "./collectives.js";
import type { PersistentRequest } from "./persistent-request.js";

/** The persistent forms of the reductions. Each has the signatures of its non-blocking twin. */
export abstract class PersistentReductions extends Collectives {
  readonly #init: CollectiveInitializer;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#init = collectiveInitializer(membership);
  }

  /** Makes a persistent request for a `reduce`. */
  reduceInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    root?: number,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into> | undefined>;
  /** Makes a persistent request for a `reduce`. */
  reduceInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    root?: number,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into> | undefined>;
  reduceInit(data: unknown, op: unknown = "sum", root = 0, options?: unknown): unknown {
    return this.#init(Collective.reduce, data, op, root, undefined, options);
  }

  /** Makes a persistent request for an `allreduce`. */
  allreduceInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into>>;
  /** Makes a persistent request for an `allreduce`. */
  allreduceInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into>>;
  allreduceInit(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#init(Collective.allreduce, data, op, 0, undefined, options);
  }

  /** Makes a persistent request for a `scan`. */
  scanInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into>>;
  /** Makes a persistent request for a `scan`. */
  scanInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into>>;
  scanInit(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#init(Collective.scan, data, op, 0, undefined, options);
  }

  /** Makes a persistent request for an `exscan`. */
  exscanInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> & Summable<T>,
    op?: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into> | undefined>;
  /** Makes a persistent request for an `exscan`. */
  exscanInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    op: Op<T>,
    options?: ReductionOptions<T, Into>,
  ): PersistentRequest<Filled<Widened<T>, Into> | undefined>;
  exscanInit(data: unknown, op: unknown = "sum", options?: unknown): unknown {
    return this.#init(Collective.exscan, data, op, 0, undefined, options);
  }

  /** Makes a persistent request for a `reduceScatter`. */
  reduceScatterInit<
    T extends TypedArray | number[] | LocatedArrays,
    Into extends TypedArray = TypedArray,
  >(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReductionOptions<T, Into> & Pick<ReduceScatterOptions, "counts">,
  ): PersistentRequest<Filled<T, Into>> {
    return this.#init(Collective.reduceScatter, array, op, 0, options?.counts, options);
  }
}
