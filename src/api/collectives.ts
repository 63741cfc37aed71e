import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import type { CollectiveCalls } from "../runtime/collective-calls/collective-calls.js";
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
    this.#calls("barrier").run(Collective.barrier, undefined, "sum", 0, undefined, options);
  }

  ibarrier(options?: CollectiveOptions): Request<void> {
    return new Request(
      this.#calls("ibarrier").start(Collective.barrier, undefined, "sum", 0, undefined, options),
    );
  }

  /** Gives every rank the root's data. On another rank, a typed array is filled in place. */
  bcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): T {
    return this.#calls("bcast").run(Collective.bcast, data, "sum", root, undefined, options) as T;
  }

  ibcast<T>(data: OrView<T> | undefined | null, root = 0, options?: CollectiveOptions): Request<T> {
    return new Request(
      this.#calls("ibcast").start(Collective.bcast, data, "sum", root, undefined, options),
    );
  }

  /** Combines all ranks' data. Only the root gets the result. */
  reduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): Widened<T> | undefined {
    return this.#calls("reduce").run(Collective.reduce, data, op, root, undefined, options) as
      Widened<T> | undefined;
  }

  ireduce<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return new Request(
      this.#calls("ireduce").start(Collective.reduce, data, op, root, undefined, options),
    );
  }

  /** Combines all ranks' data, and gives every rank the same result. */
  allreduce<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Widened<T> {
    return this.#calls("allreduce").run(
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
    return new Request(
      this.#calls("iallreduce").start(Collective.allreduce, data, op, 0, undefined, options),
    );
  }

  /** Combines the data of the ranks up to and including this one. */
  scan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Widened<T> {
    return this.#calls("scan").run(Collective.scan, data, op, 0, undefined, options) as Widened<T>;
  }

  iscan<T>(data: OrView<T>, op: Op<T> = "sum", options?: CollectiveOptions): Request<Widened<T>> {
    return new Request(
      this.#calls("iscan").start(Collective.scan, data, op, 0, undefined, options),
    );
  }

  /** Combines the data of the ranks before this one. Rank 0 gets `undefined`. */
  exscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Widened<T> | undefined {
    return this.#calls("exscan").run(Collective.exscan, data, op, 0, undefined, options) as
      Widened<T> | undefined;
  }

  iexscan<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): Request<Widened<T> | undefined> {
    return new Request(
      this.#calls("iexscan").start(Collective.exscan, data, op, 0, undefined, options),
    );
  }

  /** Combines all ranks' arrays, and gives each rank its block of the result. */
  reduceScatter<T extends TypedArray | number[]>(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReduceScatterOptions,
  ): T {
    return this.#calls("reduceScatter").run(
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
    return new Request(
      this.#calls("ireduceScatter").start(
        Collective.reduceScatter,
        array,
        op,
        0,
        options?.counts,
        options,
      ),
    );
  }

  /** Gives the root all ranks' typed arrays joined, or their values as an Array. */
  gather<T>(data: OrView<T>, root = 0, options?: CollectiveOptions): Gathered<T> | undefined {
    return this.#calls("gather").run(Collective.gather, data, "sum", root, undefined, options) as
      Gathered<T> | undefined;
  }

  igather<T>(
    data: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Gathered<T> | undefined> {
    return new Request(
      this.#calls("igather").start(Collective.gather, data, "sum", root, undefined, options),
    );
  }

  /** Like `gather`, for typed arrays of unequal length. */
  gatherv<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Blocks<T> | undefined {
    return this.#calls("gatherv").run(
      Collective.gatherv,
      array,
      "sum",
      root,
      undefined,
      options,
    ) as Blocks<T> | undefined;
  }

  igatherv<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): Request<Blocks<T> | undefined> {
    return new Request(
      this.#calls("igatherv").start(Collective.gatherv, array, "sum", root, undefined, options),
    );
  }

  /** Gives each rank an equal block of the root's typed array, or one value of its Array. */
  scatter<T extends Divisible>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Scattered<T> {
    return this.#calls("scatter").run(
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
    return new Request(
      this.#calls("iscatter").start(Collective.scatter, data, "sum", root, undefined, options),
    );
  }

  /** Gives rank r the next `counts[r]` elements. Only the root passes `array` and `counts`. */
  scatterv<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): T {
    return this.#calls("scatterv").run(
      Collective.scatterv,
      array,
      "sum",
      root,
      counts,
      options,
    ) as T;
  }

  iscatterv<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): Request<T> {
    return new Request(
      this.#calls("iscatterv").start(Collective.scatterv, array, "sum", root, counts, options),
    );
  }

  /** Like `gather`, with the result on every rank. */
  allgather<T>(data: OrView<T>, options?: CollectiveOptions): Gathered<T> {
    return this.#calls("allgather").run(
      Collective.allgather,
      data,
      "sum",
      0,
      undefined,
      options,
    ) as Gathered<T>;
  }

  iallgather<T>(data: OrView<T>, options?: CollectiveOptions): Request<Gathered<T>> {
    return new Request(
      this.#calls("iallgather").start(Collective.allgather, data, "sum", 0, undefined, options),
    );
  }

  /** Like `gatherv`, with the result on every rank. */
  allgatherv<T extends TypedArray>(array: OrView<T>, options?: CollectiveOptions): Blocks<T> {
    return this.#calls("allgatherv").run(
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
    return new Request(
      this.#calls("iallgatherv").start(Collective.allgatherv, array, "sum", 0, undefined, options),
    );
  }

  /** Every rank scatters, and gets what was meant for it in rank order. */
  alltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): T {
    return this.#calls("alltoall").run(
      Collective.alltoall,
      data,
      "sum",
      0,
      undefined,
      options,
    ) as T;
  }

  ialltoall<T extends Divisible>(data: OrView<T>, options?: CollectiveOptions): Request<T> {
    return new Request(
      this.#calls("ialltoall").start(Collective.alltoall, data, "sum", 0, undefined, options),
    );
  }

  /** Sends rank r the next `counts[r]` elements. The runtime works out the receive counts. */
  alltoallv<T extends TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: CollectiveOptions,
  ): Blocks<T> {
    return this.#calls("alltoallv").run(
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
    return new Request(
      this.#calls("ialltoallv").start(Collective.alltoallv, array, "sum", 0, counts, options),
    );
  }

  #calls(name: string): CollectiveCalls {
    return this.#membership().checkOpen(name).collectives;
  }
}
