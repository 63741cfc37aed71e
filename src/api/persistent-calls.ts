import { nameOfCall } from "../collectives/call.js";
import { Collective } from "../collectives/collective.js";
import type { TypedArray } from "../memory/elements.js";
import { SpanSubject } from "../observe/trace/tracer.js";
import type { Membership } from "../runtime/membership.js";
import { recvInit, sendInit, sendrecvInit } from "../runtime/point-to-point/persistent-messages.js";
import {
  ANY_SOURCE,
  type Blocks,
  type CollectiveOptions,
  type Divisible,
  type Gathered,
  type Op,
  type Received,
  type RecvOptions,
  type ReduceScatterOptions,
  type Scattered,
  type SendOptions,
  type SendrecvOptions,
  type Widened,
} from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { Collectives } from "./collectives.js";
import { PersistentRequest } from "./persistent-request.js";

/**
 * The calls that make persistent requests. Each takes the arguments of its non-blocking twin, checks
 * them, and returns an inactive request. None involves another rank until the request is started.
 */
export abstract class PersistentCalls extends Collectives {
  readonly #membership: () => Membership;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
  }

  /** Makes a persistent request for a `send`. */
  sendInit(data: unknown, dest: number, options?: SendOptions): PersistentRequest<void> {
    return PersistentRequest.init(
      this.#membership(),
      "sendInit",
      SpanSubject.Send,
      ({ session, comm }) => sendInit(session.messages, "sendInit", comm, data, dest, options),
    );
  }

  /** Makes a persistent request for an `ssend`. */
  ssendInit(data: unknown, dest: number, options?: SendOptions): PersistentRequest<void> {
    return PersistentRequest.init(
      this.#membership(),
      "ssendInit",
      SpanSubject.Send,
      ({ session, comm }) => sendInit(session.messages, "ssendInit", comm, data, dest, options),
    );
  }

  /** Makes a persistent request for a `recv`. */
  recvInit<T = unknown>(
    source: number = ANY_SOURCE,
    options?: RecvOptions<T>,
  ): PersistentRequest<T> {
    return PersistentRequest.init(
      this.#membership(),
      "recvInit",
      SpanSubject.Receive,
      ({ session, comm }) => recvInit(session.messages, "recvInit", comm, source, options),
    );
  }

  /** Makes a persistent request for a `recvWithStatus`. */
  recvWithStatusInit<T = unknown>(
    source: number = ANY_SOURCE,
    options?: RecvOptions<T>,
  ): PersistentRequest<Received<T>> {
    return PersistentRequest.init(
      this.#membership(),
      "recvWithStatusInit",
      SpanSubject.Receive,
      ({ session, comm }) =>
        recvInit(session.messages, "recvWithStatusInit", comm, source, options),
    );
  }

  /** Makes a persistent request for a `sendrecv`. */
  sendrecvInit<T>(
    data: OrView<T>,
    dest: number,
    source: number = ANY_SOURCE,
    options?: SendrecvOptions,
  ): PersistentRequest<Widened<T>> {
    return PersistentRequest.init(
      this.#membership(),
      "sendrecvInit",
      SpanSubject.Send,
      ({ session, comm }) => sendrecvInit(session.messages, comm, data, dest, source, options),
    );
  }

  /** Makes a persistent request for a `barrier`. */
  barrierInit(options?: CollectiveOptions): PersistentRequest<void> {
    return this.#init(Collective.barrier, undefined, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for a `bcast`. */
  bcastInit<T>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): PersistentRequest<T> {
    return this.#init(Collective.bcast, data, "sum", root, undefined, options);
  }

  /** Makes a persistent request for a `reduce`. */
  reduceInit<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    root = 0,
    options?: CollectiveOptions,
  ): PersistentRequest<Widened<T> | undefined> {
    return this.#init(Collective.reduce, data, op, root, undefined, options);
  }

  /** Makes a persistent request for an `allreduce`. */
  allreduceInit<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): PersistentRequest<Widened<T>> {
    return this.#init(Collective.allreduce, data, op, 0, undefined, options);
  }

  /** Makes a persistent request for a `scan`. */
  scanInit<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): PersistentRequest<Widened<T>> {
    return this.#init(Collective.scan, data, op, 0, undefined, options);
  }

  /** Makes a persistent request for an `exscan`. */
  exscanInit<T>(
    data: OrView<T>,
    op: Op<T> = "sum",
    options?: CollectiveOptions,
  ): PersistentRequest<Widened<T> | undefined> {
    return this.#init(Collective.exscan, data, op, 0, undefined, options);
  }

  /** Makes a persistent request for a `reduceScatter`. */
  reduceScatterInit<T extends TypedArray | number[]>(
    array: OrView<T>,
    op: Op<T> = "sum",
    options?: ReduceScatterOptions,
  ): PersistentRequest<T> {
    return this.#init(Collective.reduceScatter, array, op, 0, options?.counts, options);
  }

  /** Makes a persistent request for a `gather`. */
  gatherInit<T>(
    data: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): PersistentRequest<Gathered<T> | undefined> {
    return this.#init(Collective.gather, data, "sum", root, undefined, options);
  }

  /** Makes a persistent request for a `gatherv`. */
  gathervInit<T extends TypedArray>(
    array: OrView<T>,
    root = 0,
    options?: CollectiveOptions,
  ): PersistentRequest<Blocks<T> | undefined> {
    return this.#init(Collective.gatherv, array, "sum", root, undefined, options);
  }

  /** Makes a persistent request for a `scatter`. */
  scatterInit<T extends Divisible>(
    data: OrView<T> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): PersistentRequest<Scattered<T>> {
    return this.#init(Collective.scatter, data, "sum", root, undefined, options);
  }

  /** Makes a persistent request for a `scatterv`. */
  scattervInit<T extends TypedArray>(
    array: OrView<T> | undefined | null,
    counts: ArrayLike<number> | undefined | null,
    root = 0,
    options?: CollectiveOptions,
  ): PersistentRequest<T> {
    return this.#init(Collective.scatterv, array, "sum", root, counts, options);
  }

  /** Makes a persistent request for an `allgather`. */
  allgatherInit<T>(data: OrView<T>, options?: CollectiveOptions): PersistentRequest<Gathered<T>> {
    return this.#init(Collective.allgather, data, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for an `allgatherv`. */
  allgathervInit<T extends TypedArray>(
    array: OrView<T>,
    options?: CollectiveOptions,
  ): PersistentRequest<Blocks<T>> {
    return this.#init(Collective.allgatherv, array, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for an `alltoall`. */
  alltoallInit<T extends Divisible>(
    data: OrView<T>,
    options?: CollectiveOptions,
  ): PersistentRequest<T> {
    return this.#init(Collective.alltoall, data, "sum", 0, undefined, options);
  }

  /** Makes a persistent request for an `alltoallv`. */
  alltoallvInit<T extends TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: CollectiveOptions,
  ): PersistentRequest<Blocks<T>> {
    return this.#init(Collective.alltoallv, array, "sum", 0, counts, options);
  }

  #init<T>(
    collective: Collective,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
  ): PersistentRequest<T> {
    const name = nameOfCall(collective, false, true);
    return PersistentRequest.init(this.#membership(), name, SpanSubject.Other, ({ collectives }) =>
      collectives.init(collective, data, op, root, counts, options),
    );
  }
}
