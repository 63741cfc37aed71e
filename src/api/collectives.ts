import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import type { Membership } from "../runtime/membership.js";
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
    this.#run("barrier", Collective.barrier, undefined, "sum", 0, undefined, options);
  }

  /** Starts a `barrier`, and returns a request that completes once every rank has started it. */
  ibarrier(options?: CollectiveOptions): Request<void> {
    return this.#start("ibarrier", Collective.barrier, undefined, "sum", 0, undefined, options);
  }

  /**
   * Returns the root's data on every rank. If another rank passes a typed array, that array is
   * filled in place, and must be as long as the root's. Any other value that it passes is ignored.
   */
  bcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): T {
    return this.#run("bcast", Collective.bcast, data, "sum", root, undefined, options) as T;
  }

  /** Starts a `bcast`, and returns a request for its result. */
  ibcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): Request<T> {
    return this.#start("ibcast", Collective.bcast, data, "sum", root, undefined, options);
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
    return this.#run("reduce", Collective.reduce, data, op, root, undefined, options) as
      Widened<T> | undefined;
  }

  /** Starts a `reduce`, and returns a request for its result. */
  ireduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return this.#start("ireduce", Collective.reduce, data, op, root, undefined, options);
  }

  /**
   * Combines all ranks' data with `op`, element by element for typed arrays, and returns the same
   * result on every rank.
   */
  allreduce<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Widened<T> {
    return this.#run(
      "allreduce",
      Collective.allreduce,
      data,
      op,
      0,
      undefined,
      options,
    ) as Widened<T>;
  }

  /** Starts an `allreduce`, and returns a request for its result. */
  iallreduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Request<Widened<T>> {
    return this.#start("iallreduce", Collective.allreduce, data, op, 0, undefined, options);
  }

  /** Returns the data of the ranks up to and including this one, combined with `op`. */
  scan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Widened<T> {
    return this.#run("scan", Collective.scan, data, op, 0, undefined, options) as Widened<T>;
  }

  /** Starts a `scan`, and returns a request for its result. */
  iscan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Request<Widened<T>> {
    return this.#start("iscan", Collective.scan, data, op, 0, undefined, options);
  }

  /** Returns the data of the ranks before this one, combined with `op`. Rank 0 gets `undefined`. */
  exscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Widened<T> | undefined {
    return this.#run("exscan", Collective.exscan, data, op, 0, undefined, options) as
      Widened<T> | undefined;
  }

  /** Starts an `exscan`, and returns a request for its result. */
  iexscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return this.#start("iexscan", Collective.exscan, data, op, 0, undefined, options);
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
    return this.#run(
      "reduceScatter",
      Collective.reduceScatter,
      array,
      op,
      0,
      options?.counts,
      options,
    ) as T;
  }

  /** Starts a `reduceScatter`, and returns a request for its result. */
  ireduceScatter<T extends TypedArray | number[]>(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReduceScatterOptions,
  ): Request<T> {
    return this.#start(
      "ireduceScatter",
      Collective.reduceScatter,
      array,
      op,
      0,
      options?.counts,
      options,
    );
  }

  /**
   * Collects every rank's data at the root, in rank order. Typed arrays must be of equal length,
   * and are joined into one. Other values form an Array. The other ranks get `undefined`.
   */
  gather<T>(data: OrView<T>, root = 0, options?: CollectiveOptions): Gathered<T> | undefined {
    return this.#run("gather", Collective.gather, data, "sum", root, undefined, options) as
      Gathered<T> | undefined;
  }

  /** Starts a `gather`, and returns a request for its result. */
  igather<T>(
    data: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Gathered<T> | undefined> {
    return this.#start("igather", Collective.gather, data, "sum", root, undefined, options);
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
    return this.#run("gatherv", Collective.gatherv, array, "sum", root, undefined, options) as
      Blocks<T> | undefined;
  }

  /** Starts a `gatherv`, and returns a request for its result. */
  igatherv<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Blocks<T> | undefined> {
    return this.#start("igatherv", Collective.gatherv, array, "sum", root, undefined, options);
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
    return this.#run(
      "scatter",
      Collective.scatter,
      data,
      "sum",
      root,
      undefined,
      options,
    ) as Scattered<T>;
  }

  /** Starts a `scatter`, and returns a request for its result. */
  iscatter<T extends Divisible>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Scattered<T>> {
    return this.#start("iscatter", Collective.scatter, data, "sum", root, undefined, options);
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
    return this.#run("scatterv", Collective.scatterv, array, "sum", root, counts, options) as T;
  }

  /** Starts a `scatterv`, and returns a request for its result. */
  iscatterv<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Request<T> {
    return this.#start("iscatterv", Collective.scatterv, array, "sum", root, counts, options);
  }

  /**
   * Returns every rank's data on every rank, in rank order. Typed arrays must be of equal length,
   * and are joined into one. Other values form an Array.
   */
  allgather<T>(data: OrView<T>, options?: CollectiveOptions): Gathered<T> {
    return this.#run(
      "allgather",
      Collective.allgather,
      data,
      "sum",
      0,
      undefined,
      options,
    ) as Gathered<T>;
  }

  /** Starts an `allgather`, and returns a request for its result. */
  iallgather<T>(data: OrView<T>, options?: CollectiveOptions): Request<Gathered<T>> {
    return this.#start("iallgather", Collective.allgather, data, "sum", 0, undefined, options);
  }

  /**
   * Like `allgather`, for typed arrays whose lengths may differ. Returns the joined `data`, and the
   * length of each rank's block in `counts`.
   */
  allgatherv<T extends TypedArray>(array: OrView<T>, options?: CollectiveOptions): Blocks<T> {
    return this.#run(
      "allgatherv",
      Collective.allgatherv,
      array,
      "sum",
      0,
      undefined,
      options,
    ) as Blocks<T>;
  }

  /** Starts an `allgatherv`, and returns a request for its result. */
  iallgatherv<T extends TypedArray>(
    array: OrView<T>,
    options?: CollectiveOptions,
  ): Request<Blocks<T>> {
    return this.#start("iallgatherv", Collective.allgatherv, array, "sum", 0, undefined, options);
  }

  /**
   * Sends each rank an equal block of a typed array, or one value of an Array that has one for each
   * rank. Returns what the ranks sent to this one, in rank order.
   */
  alltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): T {
    return this.#run("alltoall", Collective.alltoall, data, "sum", 0, undefined, options) as T;
  }

  /** Starts an `alltoall`, and returns a request for its result. */
  ialltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): Request<T> {
    return this.#start("ialltoall", Collective.alltoall, data, "sum", 0, undefined, options);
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
    return this.#run(
      "alltoallv",
      Collective.alltoallv,
      array,
      "sum",
      0,
      counts,
      options,
    ) as Blocks<T>;
  }

  /** Starts an `alltoallv`, and returns a request for its result. */
  ialltoallv<T extends TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: CollectiveOptions,
  ): Request<Blocks<T>> {
    return this.#start("ialltoallv", Collective.alltoallv, array, "sum", 0, counts, options);
  }

  #run(
    name: string,
    collective: Collective,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
  ): unknown {
    const membership = this.#membership();
    const tracer = membership.tracer?.beginCall(name);
    try {
      const { collectives } = membership.checkOpen(name);
      return collectives.run(collective, data, op, root, counts, options);
    } finally {
      tracer?.end();
    }
  }

  #start<T>(
    name: string,
    collective: Collective,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
  ): Request<T> {
    const membership = this.#membership();
    const tracer = membership.tracer?.beginCall(name);
    try {
      const { collectives } = membership.checkOpen(name);
      return new Request(collectives.start(collective, data, op, root, counts, options));
    } finally {
      tracer?.end();
    }
  }
}
