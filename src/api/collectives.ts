import { Collective } from "../collectives/collective.js";
import { FOR_PROGRAM } from "../collectives/purposes.js";
import { COLLECTIVE_NAMES as BLOCKING_NAMES } from "../collectives/registry.js";
import type { TypedArray } from "../memory/elements.js";
import type { Membership } from "../runtime/membership.js";
import type { Task } from "../runtime/task.js";
import type {
  Blocks,
  CollectiveOptions,
  Divisible,
  Gathered,
  Op,
  ReduceScatterOptions,
  Scattered,
  Widened,
} from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { Messages } from "./messages.js";
import { Request } from "./request.js";

const NON_BLOCKING_NAMES = BLOCKING_NAMES.map((name) => `i${name}`);

/**
 * The collective calls of a communicator. Every rank must make the same collective calls, in the
 * same order. Each call has a non-blocking form, named with a leading `i`, which returns a request
 * at once. All ranks must use the same one of the two forms.
 */
export abstract class Collectives extends Messages {
  readonly #membership: () => Membership;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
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
  bcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): T {
    return this.#call(Collective.bcast, true, data, "sum", root, undefined, options);
  }

  /** Starts a `bcast`, and returns a request for its result. */
  ibcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): Request<T> {
    return this.#call(Collective.bcast, false, data, "sum", root, undefined, options);
  }

  /**
   * Combines all ranks' data with `op`, element by element for typed arrays. Returns the result at
   * the root, and `undefined` on the other ranks.
   */
  reduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): Widened<T> | undefined {
    return this.#call(Collective.reduce, true, data, op, root, undefined, options);
  }

  /** Starts a `reduce`, and returns a request for its result. */
  ireduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return this.#call(Collective.reduce, false, data, op, root, undefined, options);
  }

  /**
   * Combines all ranks' data with `op`, element by element for typed arrays, and returns the same
   * result on every rank.
   */
  allreduce<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Widened<T> {
    return this.#call(Collective.allreduce, true, data, op, 0, undefined, options);
  }

  /** Starts an `allreduce`, and returns a request for its result. */
  iallreduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Request<Widened<T>> {
    return this.#call(Collective.allreduce, false, data, op, 0, undefined, options);
  }

  /** Returns the data of the ranks up to and including this one, combined with `op`. */
  scan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Widened<T> {
    return this.#call(Collective.scan, true, data, op, 0, undefined, options);
  }

  /** Starts a `scan`, and returns a request for its result. */
  iscan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Request<Widened<T>> {
    return this.#call(Collective.scan, false, data, op, 0, undefined, options);
  }

  /** Returns the data of the ranks before this one, combined with `op`. Rank 0 gets `undefined`. */
  exscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Widened<T> | undefined {
    return this.#call(Collective.exscan, true, data, op, 0, undefined, options);
  }

  /** Starts an `exscan`, and returns a request for its result. */
  iexscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return this.#call(Collective.exscan, false, data, op, 0, undefined, options);
  }

  /**
   * Combines all ranks' arrays element by element with `op`, and returns this rank's block of the
   * result. The blocks are equal unless `options.counts` gives their lengths.
   */
  reduceScatter<T extends TypedArray | number[]>(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReduceScatterOptions,
  ): T {
    return this.#call(Collective.reduceScatter, true, array, op, 0, options?.counts, options);
  }

  /** Starts a `reduceScatter`, and returns a request for its result. */
  ireduceScatter<T extends TypedArray | number[]>(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReduceScatterOptions,
  ): Request<T> {
    return this.#call(Collective.reduceScatter, false, array, op, 0, options?.counts, options);
  }

  /**
   * Collects every rank's data at the root, in rank order. Typed arrays must be of equal length,
   * and are joined into one. Other values form an Array. The other ranks get `undefined`.
   */
  gather<T>(data: OrView<T>, root = 0, options?: CollectiveOptions): Gathered<T> | undefined {
    return this.#call(Collective.gather, true, data, "sum", root, undefined, options);
  }

  /** Starts a `gather`, and returns a request for its result. */
  igather<T>(
    data: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Gathered<T> | undefined> {
    return this.#call(Collective.gather, false, data, "sum", root, undefined, options);
  }

  /**
   * Like `gather`, for typed arrays whose lengths may differ. The root gets the joined `data`, and
   * the length of each rank's block in `counts`.
   */
  gatherv<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Blocks<T> | undefined {
    return this.#call(Collective.gatherv, true, array, "sum", root, undefined, options);
  }

  /** Starts a `gatherv`, and returns a request for its result. */
  igatherv<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Blocks<T> | undefined> {
    return this.#call(Collective.gatherv, false, array, "sum", root, undefined, options);
  }

  /**
   * Divides the root's data among the ranks, and returns this rank's share: an equal block of a
   * typed array, or one value of an Array that has one for each rank. Only the root passes `data`.
   */
  scatter<T extends Divisible>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Scattered<T> {
    return this.#call(Collective.scatter, true, data, "sum", root, undefined, options);
  }

  /** Starts a `scatter`, and returns a request for its result. */
  iscatter<T extends Divisible>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Scattered<T>> {
    return this.#call(Collective.scatter, false, data, "sum", root, undefined, options);
  }

  /**
   * Divides the root's array into consecutive blocks, of `counts[r]` elements for rank r, and
   * returns this rank's block. Only the root passes `array` and `counts`.
   */
  scatterv<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): T {
    return this.#call(Collective.scatterv, true, array, "sum", root, counts, options);
  }

  /** Starts a `scatterv`, and returns a request for its result. */
  iscatterv<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Request<T> {
    return this.#call(Collective.scatterv, false, array, "sum", root, counts, options);
  }

  /**
   * Returns every rank's data on every rank, in rank order. Typed arrays must be of equal length,
   * and are joined into one. Other values form an Array.
   */
  allgather<T>(data: OrView<T>, options?: CollectiveOptions): Gathered<T> {
    return this.#call(Collective.allgather, true, data, "sum", 0, undefined, options);
  }

  /** Starts an `allgather`, and returns a request for its result. */
  iallgather<T>(data: OrView<T>, options?: CollectiveOptions): Request<Gathered<T>> {
    return this.#call(Collective.allgather, false, data, "sum", 0, undefined, options);
  }

  /**
   * Like `allgather`, for typed arrays whose lengths may differ. Returns the joined `data`, and the
   * length of each rank's block in `counts`.
   */
  allgatherv<T extends TypedArray>(array: OrView<T>, options?: CollectiveOptions): Blocks<T> {
    return this.#call(Collective.allgatherv, true, array, "sum", 0, undefined, options);
  }

  /** Starts an `allgatherv`, and returns a request for its result. */
  iallgatherv<T extends TypedArray>(
    array: OrView<T>,
    options?: CollectiveOptions,
  ): Request<Blocks<T>> {
    return this.#call(Collective.allgatherv, false, array, "sum", 0, undefined, options);
  }

  /**
   * Sends each rank an equal block of a typed array, or one value of an Array that has one for each
   * rank. Returns what the ranks sent to this one, in rank order.
   */
  alltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): T {
    return this.#call(Collective.alltoall, true, data, "sum", 0, undefined, options);
  }

  /** Starts an `alltoall`, and returns a request for its result. */
  ialltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): Request<T> {
    return this.#call(Collective.alltoall, false, data, "sum", 0, undefined, options);
  }

  /**
   * Sends consecutive blocks of the array to the ranks, `counts[r]` elements to rank r. Returns the
   * blocks that this rank received, joined in `data`, and their lengths in `counts`.
   */
  alltoallv<T extends TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: CollectiveOptions,
  ): Blocks<T> {
    return this.#call(Collective.alltoallv, true, array, "sum", 0, counts, options);
  }

  /** Starts an `alltoallv`, and returns a request for its result. */
  ialltoallv<T extends TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: CollectiveOptions,
  ): Request<Blocks<T>> {
    return this.#call(Collective.alltoallv, false, array, "sum", 0, counts, options);
  }

  /** Returns the result of a blocking call, and a request for that of a non-blocking one. */
  #call<T>(
    collective: Collective,
    blocking: boolean,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
  ): T {
    const membership = this.#membership();
    const name = (blocking ? BLOCKING_NAMES : NON_BLOCKING_NAMES)[collective];
    const tracer = membership.tracer?.beginCall(name);
    try {
      const { collectives } = membership.checkOpen(name);
      const result = collectives.call(
        collective,
        blocking,
        data,
        op,
        root,
        counts,
        options,
        FOR_PROGRAM,
      );
      return (blocking ? result : new Request(result as Task)) as T;
    } finally {
      tracer?.end();
    }
  }
}
