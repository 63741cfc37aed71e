import { SpanSubject } from "../observe/trace/tracer.js";
import { exactSumInit } from "../runtime/exact-sum/exact-sum.js";
import type { Filled } from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import { recvInit, sendInit, sendrecvInit } from "../runtime/point-to-point/persistent-messages.js";
import {
  ANY_SOURCE,
  type ExactSumOptions,
  type Received,
  type RecvOptions,
  type SendOptions,
  type SendrecvOptions,
  type Terms,
  type Widened,
} from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { PersistentCollectives } from "./persistent-collectives.js";
import { PersistentRequest } from "./persistent-request.js";

/**
 * The calls that make persistent requests. Each takes the arguments of its non-blocking twin,
 * checks them, and returns an inactive request. None involves another rank until the request is
 * started.
 */
export abstract class PersistentCalls extends PersistentCollectives {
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
  sendrecvInit<T, Into = unknown>(
    data: OrView<T>,
    dest: number,
    source: number = ANY_SOURCE,
    options?: SendrecvOptions<Into>,
  ): PersistentRequest<Filled<Widened<T>, Into>> {
    return PersistentRequest.init(
      this.#membership(),
      "sendrecvInit",
      SpanSubject.Send,
      ({ session, comm }) => sendrecvInit(session.messages, comm, data, dest, source, options),
    );
  }

  /** Makes a persistent request for an `exactSum`. */
  exactSumInit(terms: Terms, options?: ExactSumOptions): PersistentRequest<number> {
    return PersistentRequest.init(this.#membership(), "exactSumInit", SpanSubject.Other, (comm) =>
      exactSumInit(comm, terms, options),
    );
  }
}
