import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import type {
  ArraysOf,
  Delivered,
  Fields,
  Filled,
  OptionsFor,
  RecordOptions,
  WithViews,
} from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import type {
  Blocks,
  CollectiveOptions,
  Divisible,
  Gathered,
  Scattered,
} from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { type CollectiveInitializer, collectiveInitializer } from "./collective-caller.js";
import { PersistentReductions } from "./persistent-reductions.js";
import type { PersistentRequest } from "./persistent-request.js";

/**
 * The persistent forms of the collectives that are not reductions. Each has the signatures of its
 * non-blocking twin.
 */
export abstract class PersistentCollectives extends PersistentReductions {
  readonly #init: CollectiveInitializer;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#init = collectiveInitializer(membership);
  }

  /** Makes a persistent request for a `barrier`. */
  barrierInit(options?: CollectiveOptions): PersistentRequest<void> {
    return this.#init(Collective.barrier, undefined, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for a `bcast`. */
  bcastInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<T, Into>> {
    return this.#init(Collective.bcast, data, "sum", root, undefined, options);
  }

  /** Makes a persistent request for a `gather`. */
  gatherInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    root = 0,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<Gathered<T>, Into> | undefined> {
    return this.#init(Collective.gather, data, "sum", root, undefined, options);
  }

  /** Makes a persistent request for a `scatter` of views. */
  scatterInit<V>(
    values: (readonly V[] | undefined | null) & WithViews<V>,
    root?: number,
    options?: CollectiveOptions,
  ): PersistentRequest<Delivered<V>>;
  /** Makes a persistent request for a `scatter`. */
  scatterInit<T extends Divisible, Into extends TypedArray = TypedArray>(
    data: OrView<T> | undefined | null,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<Scattered<T>, Into>>;
  scatterInit(data: unknown, root = 0, options?: unknown): unknown {
    return this.#init(Collective.scatter, data, "sum", root, undefined, options);
  }

  /** Makes a persistent request for an `allgather`. */
  allgatherInit<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<Gathered<T>, Into>> {
    return this.#init(Collective.allgather, data, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for an `alltoall` of views. */
  alltoallInit<V>(
    values: readonly V[] & WithViews<V>,
    options?: CollectiveOptions,
  ): PersistentRequest<Delivered<V>[]>;
  /** Makes a persistent request for an `alltoall`. */
  alltoallInit<T extends Divisible, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<T, Into>>;
  alltoallInit(data: unknown, options?: unknown): unknown {
    return this.#init(Collective.alltoall, data, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for a `gatherv`. */
  gathervInit<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Blocks<Filled<T, Into>> | undefined>;
  /** Makes a persistent request for a `gatherv` of a record. */
  gathervInit<R extends Fields<R>>(
    record: R,
    root?: number,
    options?: RecordOptions<R>,
  ): PersistentRequest<Blocks<ArraysOf<R>> | undefined>;
  gathervInit(data: unknown, root = 0, options?: unknown): unknown {
    return this.#init(Collective.gatherv, data, "sum", root, undefined, options);
  }

  /** Makes a persistent request for a `scatterv`. */
  scattervInit<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T> | undefined | null,
    counts?: ArrayLike<number> | null,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<T, Into>>;
  /** Makes a persistent request for a `scatterv` into a record. */
  scattervInit<R extends Fields<R>>(
    record: undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root: number | undefined,
    options: CollectiveOptions<R> & { into: R },
  ): PersistentRequest<ArraysOf<R>>;
  /** Makes a persistent request for a `scatterv` of a record. */
  scattervInit<R extends Fields<R>>(
    record: R | undefined | null,
    counts?: ArrayLike<number> | null,
    root?: number,
    options?: RecordOptions<R>,
  ): PersistentRequest<ArraysOf<R>>;
  scattervInit(data: unknown, counts?: unknown, root = 0, options?: unknown): unknown {
    return this.#init(Collective.scatterv, data, "sum", root, counts, options);
  }

  /** Makes a persistent request for an `allgatherv`. */
  allgathervInit<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Blocks<Filled<T, Into>>>;
  /** Makes a persistent request for an `allgatherv` of a record. */
  allgathervInit<R extends Fields<R>>(
    record: R,
    options?: RecordOptions<R>,
  ): PersistentRequest<Blocks<ArraysOf<R>>>;
  allgathervInit(data: unknown, options?: unknown): unknown {
    return this.#init(Collective.allgatherv, data, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for an `alltoallv`. */
  alltoallvInit<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Blocks<Filled<T, Into>>>;
  /** Makes a persistent request for an `alltoallv` of a record. */
  alltoallvInit<R extends Fields<R>>(
    record: R,
    counts: ArrayLike<number>,
    options?: RecordOptions<R>,
  ): PersistentRequest<Blocks<ArraysOf<R>>>;
  alltoallvInit(data: unknown, counts: unknown, options?: unknown): unknown {
    return this.#init(Collective.alltoallv, data, "sum", 0, counts, options);
  }
}
