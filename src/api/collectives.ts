import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import type { Delivered, Filled, OptionsFor, WithViews } from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import type { CollectiveOptions, Divisible, Gathered, Scattered } from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { type CollectiveCaller, collectiveCaller } from "./collective-caller.js";
import type { Request } from "./request.js";
import { VariableCounts } from "./variable-counts.js";

/**
 * The collective calls of a communicator. Every rank must make the same collective calls, in the
 * same order. Each call has a non-blocking form, named with a leading `i`, which returns a request
 * at once. All ranks must use the same one of the two forms.
 */
export abstract class Collectives extends VariableCounts {
  readonly #call: CollectiveCaller;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#call = collectiveCaller(membership);
  }

  /** Blocks until every rank has called it. */
  barrier(options?: CollectiveOptions): void {
    this.#call(Collective.barrier, true, undefined, "sum", 0, undefined, options);
  }

  /** Starts a `barrier`, and returns a request that completes once every rank has started it. */
  ibarrier(options?: CollectiveOptions): Request<void> {
    return this.#call(Collective.barrier, false, undefined, "sum", 0, undefined, options);
  }

  /**
   * Returns the root's data on every rank. If another rank passes a typed array, that array is
   * filled in place, and must be as long as the root's. Any other value that it passes is ignored.
   */
  bcast<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: OptionsFor<T, Into>,
  ): Filled<T, Into> {
    return this.#call(Collective.bcast, true, data, "sum", root, undefined, options);
  }

  /** Starts a `bcast`, and returns a request for its result. */
  ibcast<T, Into extends TypedArray = TypedArray>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<T, Into>> {
    return this.#call(Collective.bcast, false, data, "sum", root, undefined, options);
  }

  /**
   * Collects every rank's data at the root, in rank order. Typed arrays must be of equal length,
   * and are joined into one. Other values form an Array. The other ranks get `undefined`.
   */
  gather<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    root = 0,
    options?: OptionsFor<T, Into>,
  ): Filled<Gathered<T>, Into> | undefined {
    return this.#call(Collective.gather, true, data, "sum", root, undefined, options);
  }

  /** Starts a `gather`, and returns a request for its result. */
  igather<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    root = 0,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<Gathered<T>, Into> | undefined> {
    return this.#call(Collective.gather, false, data, "sum", root, undefined, options);
  }

  /** Gives each rank one of the root's values. A view arrives as a typed array. */
  scatter<V>(
    values: (readonly V[] | undefined | null) & WithViews<V>,
    root?: number,
    options?: CollectiveOptions,
  ): Delivered<V>;
  /**
   * Divides the root's data among the ranks, and returns this rank's share: an equal block of a
   * typed array, or one value of an Array that has one for each rank. Only the root passes `data`.
   */
  scatter<T extends Divisible, Into extends TypedArray = TypedArray>(
    data: OrView<T> | undefined | null,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): Filled<Scattered<T>, Into>;
  scatter(data: unknown, root = 0, options?: unknown): unknown {
    return this.#call(Collective.scatter, true, data, "sum", root, undefined, options);
  }

  /** Starts a `scatter` of views, and returns a request for its result. */
  iscatter<V>(
    values: (readonly V[] | undefined | null) & WithViews<V>,
    root?: number,
    options?: CollectiveOptions,
  ): Request<Delivered<V>>;
  /** Starts a `scatter`, and returns a request for its result. */
  iscatter<T extends Divisible, Into extends TypedArray = TypedArray>(
    data: OrView<T> | undefined | null,
    root?: number,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<Scattered<T>, Into>>;
  iscatter(data: unknown, root = 0, options?: unknown): unknown {
    return this.#call(Collective.scatter, false, data, "sum", root, undefined, options);
  }

  /**
   * Returns every rank's data on every rank, in rank order. Typed arrays must be of equal length,
   * and are joined into one. Other values form an Array.
   */
  allgather<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Filled<Gathered<T>, Into> {
    return this.#call(Collective.allgather, true, data, "sum", 0, undefined, options);
  }

  /** Starts an `allgather`, and returns a request for its result. */
  iallgather<T, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<Gathered<T>, Into>> {
    return this.#call(Collective.allgather, false, data, "sum", 0, undefined, options);
  }

  /**
   * Sends each rank one of the values, and returns what the ranks sent to this one, in rank order.
   * A view arrives as a typed array.
   */
  alltoall<V>(values: readonly V[] & WithViews<V>, options?: CollectiveOptions): Delivered<V>[];
  /**
   * Sends each rank an equal block of a typed array, or one value of an Array that has one for each
   * rank. Returns what the ranks sent to this one, in rank order.
   */
  alltoall<T extends Divisible, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Filled<T, Into>;
  alltoall(data: unknown, options?: unknown): unknown {
    return this.#call(Collective.alltoall, true, data, "sum", 0, undefined, options);
  }

  /** Starts an `alltoall` of views, and returns a request for its result. */
  ialltoall<V>(
    values: readonly V[] & WithViews<V>,
    options?: CollectiveOptions,
  ): Request<Delivered<V>[]>;
  /** Starts an `alltoall`, and returns a request for its result. */
  ialltoall<T extends Divisible, Into extends TypedArray = TypedArray>(
    data: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<T, Into>>;
  ialltoall(data: unknown, options?: unknown): unknown {
    return this.#call(Collective.alltoall, false, data, "sum", 0, undefined, options);
  }
}
