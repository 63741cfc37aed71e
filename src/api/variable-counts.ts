import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import type { ArraysOf, Fields, Filled, OptionsFor, RecordOptions } from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import type { Blocks, CollectiveOptions } from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { type CollectiveCaller, collectiveCaller } from "./collective-caller.js";
import { Reductions } from "./reductions.js";
import type { Request } from "./request.js";

/** The collective calls whose blocks may differ in length. Each takes an array or a record. */
export abstract class VariableCounts extends Reductions {
  readonly #call: CollectiveCaller;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#call = collectiveCaller(membership);
  }

  /**
   * Like `gather`, for typed arrays whose lengths may differ. The root gets the joined `data`, and
   * the length of each rank's block in `counts`.
   */
  gatherv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): Blocks<Filled<T, Into>> | undefined;
  /**
   * Like `gatherv` of an array, for a record: an object of typed arrays or views of equal length.
   * All its fields move in one call, and `data` has the same fields.
   */
  gatherv<R extends Fields<R>>(
    record: R,
    root?: number,
    options?: RecordOptions<R>,
  ): Blocks<ArraysOf<R>> | undefined;
  gatherv(data: unknown, root = 0, options?: unknown): unknown {
    return this.#call(Collective.gatherv, true, data, "sum", root, undefined, options);
  }

  /** Starts a `gatherv`, and returns a request for its result. */
  igatherv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): Request<Blocks<Filled<T, Into>> | undefined>;
  /** Starts a `gatherv` of a record, and returns a request for its result. */
  igatherv<R extends Fields<R>>(
    record: R,
    root?: number,
    options?: RecordOptions<R>,
  ): Request<Blocks<ArraysOf<R>> | undefined>;
  igatherv(data: unknown, root = 0, options?: unknown): unknown {
    return this.#call(Collective.gatherv, false, data, "sum", root, undefined, options);
  }

  /**
   * Divides the root's array into consecutive blocks, of `counts[r]` elements for rank r, and
   * returns this rank's block. Only the root passes `array` and `counts`. With no `counts`, the
   * blocks are those of `range`.
   */
  scatterv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T> | undefined | null,
    counts?: ArrayLike<number> | null,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): Filled<T, Into>;
  /** Receives this rank's block of the root's record, in the fields of `into`. */
  scatterv<R extends Fields<R>>(
    record: undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root: number | undefined,
    options: CollectiveOptions<R> & { into: R },
  ): ArraysOf<R>;
  /**
   * Like `scatterv` of an array, for a record: an object of typed arrays or views of equal length.
   * All its fields move in one call, and the result has the same fields.
   */
  scatterv<R extends Fields<R>>(
    record: R | undefined | null,
    counts?: ArrayLike<number> | null,
    root?: number,
    options?: RecordOptions<R>,
  ): ArraysOf<R>;
  scatterv(data: unknown, counts?: unknown, root = 0, options?: unknown): unknown {
    return this.#call(Collective.scatterv, true, data, "sum", root, counts, options);
  }

  /** Starts a `scatterv`, and returns a request for its result. */
  iscatterv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T> | undefined | null,
    counts?: ArrayLike<number> | null,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<T, Into>>;
  /** Starts a `scatterv` into a record, and returns a request for its result. */
  iscatterv<R extends Fields<R>>(
    record: undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root: number | undefined,
    options: CollectiveOptions<R> & { into: R },
  ): Request<ArraysOf<R>>;
  /** Starts a `scatterv` of a record, and returns a request for its result. */
  iscatterv<R extends Fields<R>>(
    record: R | undefined | null,
    counts?: ArrayLike<number> | null,
    root?: number,
    options?: RecordOptions<R>,
  ): Request<ArraysOf<R>>;
  iscatterv(data: unknown, counts?: unknown, root = 0, options?: unknown): unknown {
    return this.#call(Collective.scatterv, false, data, "sum", root, counts, options);
  }

  /**
   * Like `allgather`, for typed arrays whose lengths may differ. Returns the joined `data`, and the
   * length of each rank's block in `counts`.
   */
  allgatherv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Blocks<Filled<T, Into>>;
  /**
   * Like `allgatherv` of an array, for a record: an object of typed arrays or views of equal
   * length. All its fields move in one call, and `data` has the same fields.
   */
  allgatherv<R extends Fields<R>>(record: R, options?: RecordOptions<R>): Blocks<ArraysOf<R>>;
  allgatherv(data: unknown, options?: unknown): unknown {
    return this.#call(Collective.allgatherv, true, data, "sum", 0, undefined, options);
  }

  /** Starts an `allgatherv`, and returns a request for its result. */
  iallgatherv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Request<Blocks<Filled<T, Into>>>;
  /** Starts an `allgatherv` of a record, and returns a request for its result. */
  iallgatherv<R extends Fields<R>>(
    record: R,
    options?: RecordOptions<R>,
  ): Request<Blocks<ArraysOf<R>>>;
  iallgatherv(data: unknown, options?: unknown): unknown {
    return this.#call(Collective.allgatherv, false, data, "sum", 0, undefined, options);
  }

  /**
   * Sends consecutive blocks of the array to the ranks, `counts[r]` elements to rank r. Returns the
   * blocks that this rank received, joined in `data`, and their lengths in `counts`.
   */
  alltoallv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: OptionsFor<T, Into>,
  ): Blocks<Filled<T, Into>>;
  /**
   * Like `alltoallv` of an array, for a record: an object of typed arrays or views of equal length.
   * All its fields move in one call, and `data` has the same fields.
   */
  alltoallv<R extends Fields<R>>(
    record: R,
    counts: ArrayLike<number>,
    options?: RecordOptions<R>,
  ): Blocks<ArraysOf<R>>;
  alltoallv(data: unknown, counts: unknown, options?: unknown): unknown {
    return this.#call(Collective.alltoallv, true, data, "sum", 0, counts, options);
  }

  /** Starts an `alltoallv`, and returns a request for its result. */
  ialltoallv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: OptionsFor<T, Into>,
  ): Request<Blocks<Filled<T, Into>>>;
  /** Starts an `alltoallv` of a record, and returns a request for its result. */
  ialltoallv<R extends Fields<R>>(
    record: R,
    counts: ArrayLike<number>,
    options?: RecordOptions<R>,
  ): Request<Blocks<ArraysOf<R>>>;
  ialltoallv(data: unknown, counts: unknown, options?: unknown): unknown {
    return this.#call(Collective.alltoallv, false, data, "sum", 0, counts, options);
  }
}
