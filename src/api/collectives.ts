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
 * The collectives of a communicator. Every rank must make the same collective calls, in
 * the same order. Each has a twin with an `i` in front, which returns a request at once.
 */
export abstract class Collectives extends Messages {
  readonly #membership: () => Membership;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
  }

  /** Returns once every rank has called it. */
  barrier(options?: CollectiveOptions): void {
    this.#run("barrier", Collective.barrier, undefined, "sum", 0, undefined, options);
  }

  ibarrier(options?: CollectiveOptions): Request<void> {
    return this.#start("ibarrier", Collective.barrier, undefined, "sum", 0, undefined, options);
  }

  /** Gives every rank the root's data. On another rank, a typed array is filled in place. */
  bcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): T {
    return this.#run("bcast", Collective.bcast, data, "sum", root, undefined, options) as T;
  }

  ibcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): Request<T> {
    return this.#start("ibcast", Collective.bcast, data, "sum", root, undefined, options);
  }

  /** Combines all ranks' data. Only the root gets the result. */
  reduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): Widened<T> | undefined {
    return this.#run("reduce", Collective.reduce, data, op, root, undefined, options) as
      Widened<T> | undefined;
  }

  ireduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return this.#start("ireduce", Collective.reduce, data, op, root, undefined, options);
  }

  /** Combines all ranks' data, and gives every rank the same result. */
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

  iallreduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Request<Widened<T>> {
    return this.#start("iallreduce", Collective.allreduce, data, op, 0, undefined, options);
  }

  /** Combines the data of the ranks up to and including this one. */
  scan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Widened<T> {
    return this.#run("scan", Collective.scan, data, op, 0, undefined, options) as Widened<T>;
  }

  iscan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Request<Widened<T>> {
    return this.#start("iscan", Collective.scan, data, op, 0, undefined, options);
  }

  /** Combines the data of the ranks before this one. Rank 0 gets `undefined`. */
  exscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Widened<T> | undefined {
    return this.#run("exscan", Collective.exscan, data, op, 0, undefined, options) as
      Widened<T> | undefined;
  }

  iexscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return this.#start("iexscan", Collective.exscan, data, op, 0, undefined, options);
  }

  /** Combines all ranks' arrays, and gives each rank its block of the result. */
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

  /** Gives the root all ranks' typed arrays joined, or their values as an Array. */
  gather<T>(data: OrView<T>, root = 0, options?: CollectiveOptions): Gathered<T> | undefined {
    return this.#run("gather", Collective.gather, data, "sum", root, undefined, options) as
      Gathered<T> | undefined;
  }

  igather<T>(
    data: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Gathered<T> | undefined> {
    return this.#start("igather", Collective.gather, data, "sum", root, undefined, options);
  }

  /** Like `gather`, for typed arrays of unequal length. */
  gatherv<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Blocks<T> | undefined {
    return this.#run("gatherv", Collective.gatherv, array, "sum", root, undefined, options) as
      Blocks<T> | undefined;
  }

  igatherv<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Blocks<T> | undefined> {
    return this.#start("igatherv", Collective.gatherv, array, "sum", root, undefined, options);
  }

  /** Gives each rank an equal block of the root's typed array, or one value of its Array. */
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

  iscatter<T extends Divisible>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Scattered<T>> {
    return this.#start("iscatter", Collective.scatter, data, "sum", root, undefined, options);
  }

  /** Gives rank r the next `counts[r]` elements. Only the root passes `array` and `counts`. */
  scatterv<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): T {
    return this.#run("scatterv", Collective.scatterv, array, "sum", root, counts, options) as T;
  }

  iscatterv<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Request<T> {
    return this.#start("iscatterv", Collective.scatterv, array, "sum", root, counts, options);
  }

  /** Like `gather`, with the result on every rank. */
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

  iallgather<T>(data: OrView<T>, options?: CollectiveOptions): Request<Gathered<T>> {
    return this.#start("iallgather", Collective.allgather, data, "sum", 0, undefined, options);
  }

  /** Like `gatherv`, with the result on every rank. */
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

  iallgatherv<T extends TypedArray>(
    array: OrView<T>,
    options?: CollectiveOptions,
  ): Request<Blocks<T>> {
    return this.#start("iallgatherv", Collective.allgatherv, array, "sum", 0, undefined, options);
  }

  /** Every rank scatters, and gets what was meant for it in rank order. */
  alltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): T {
    return this.#run("alltoall", Collective.alltoall, data, "sum", 0, undefined, options) as T;
  }

  ialltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): Request<T> {
    return this.#start("ialltoall", Collective.alltoall, data, "sum", 0, undefined, options);
  }

  /** Sends rank r the next `counts[r]` elements. The runtime works out the receive counts. */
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
