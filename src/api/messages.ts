import { SpanSubject } from "../observe/trace/tracer.js";
import type { Filled } from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import type { Task } from "../runtime/task.js";
import {
  ANY_SOURCE,
  type ProbeOptions,
  type Received,
  type RecvOptions,
  type SendOptions,
  type SendrecvOptions,
  type Status,
  type Widened,
} from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import { Completion } from "./completion.js";
import { Request } from "./request.js";

/**
 * The point-to-point calls of a communicator. A message's data may be a typed array, a view, or any
 * value that can be serialized.
 */
export abstract class Messages extends Completion {
  readonly #membership: () => Membership;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
  }

  /** This rank's number in the communicator, from 0 to `size - 1`. */
  get rank(): number {
    return this.#membership().comm.rank;
  }

  /** The number of ranks in the communicator. */
  get size(): number {
    return this.#membership().comm.size;
  }

  /**
   * Sends `data` to rank `dest`, and returns once `data` may be changed. A message of up to 16 KiB
   * does not wait for its receive, unless a backlog has built up. A longer one does.
   */
  send(data: unknown, dest: number, options?: SendOptions): void {
    const tracer = this.#membership().tracer?.beginCall("send", SpanSubject.Send);
    try {
      const { session, comm } = this.#membership().checkOpen("send");
      session.messages.send("send", comm, data, dest, options);
    } finally {
      tracer?.end();
    }
  }

  /** Sends synchronously: like `send`, but returns only once a receive has matched the message. */
  ssend(data: unknown, dest: number, options?: SendOptions): void {
    const tracer = this.#membership().tracer?.beginCall("ssend", SpanSubject.Send);
    try {
      const { session, comm } = this.#membership().checkOpen("ssend");
      session.messages.send("ssend", comm, data, dest, options);
    } finally {
      tracer?.end();
    }
  }

  /** Blocks until a message arrives from `source`, by default any rank, and returns its data. */
  recv<T = unknown>(source: number = ANY_SOURCE, options?: RecvOptions<T>): T {
    const tracer = this.#membership().tracer?.beginCall("recv", SpanSubject.Receive);
    try {
      const { session, comm } = this.#membership().checkOpen("recv");
      return session.messages.recv("recv", comm, source, options) as T;
    } finally {
      tracer?.end();
    }
  }

  /** Like `recv`, but returns the sender's rank and the tag along with the data. */
  recvWithStatus<T = unknown>(source: number = ANY_SOURCE, options?: RecvOptions<T>): Received<T> {
    const tracer = this.#membership().tracer?.beginCall("recvWithStatus", SpanSubject.Receive);
    try {
      const { session, comm } = this.#membership().checkOpen("recvWithStatus");
      return session.messages.recvWithStatus(comm, source, options) as Received<T>;
    } finally {
      tracer?.end();
    }
  }

  /**
   * Sends `data` to `dest` while it receives from `source`, and returns the data received. Ranks in
   * a ring can all call it at once without deadlock.
   */
  sendrecv<T, Into = unknown>(
    data: OrView<T>,
    dest: number,
    source: number = ANY_SOURCE,
    options?: SendrecvOptions<Into>,
  ): Filled<Widened<T>, Into> {
    const tracer = this.#membership().tracer?.beginCall("sendrecv", SpanSubject.Send);
    try {
      const { session, comm } = this.#membership().checkOpen("sendrecv");
      return session.messages.sendrecv("sendrecv", comm, data, dest, source, options) as never;
    } finally {
      tracer?.end();
    }
  }

  /** Blocks until a matching message arrives, and returns its status without receiving it. */
  probe(source: number = ANY_SOURCE, options?: ProbeOptions): Status {
    const tracer = this.#membership().tracer?.beginCall("probe");
    try {
      const { session, comm } = this.#membership().checkOpen("probe");
      return session.messages.probe("probe", comm, source, options) as Status;
    } finally {
      tracer?.end();
    }
  }

  /** Like `probe`, but never blocks. Returns `undefined` if no matching message has arrived. */
  iprobe(source: number = ANY_SOURCE, options?: ProbeOptions): Status | undefined {
    const tracer = this.#membership().tracer?.beginCall("iprobe");
    try {
      const { session, comm } = this.#membership().checkOpen("iprobe");
      return session.messages.probe("iprobe", comm, source, options);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Starts a `send`, and returns a request. Do not change a typed array that is being sent until
   * the request is complete.
   */
  isend(data: unknown, dest: number, options?: SendOptions): Request<void> {
    const tracer = this.#membership().tracer?.beginCall("isend", SpanSubject.Send);
    try {
      const { session, comm } = this.#membership().checkOpen("isend");
      return new Request(session.messages.isend("isend", comm, data, dest, options));
    } finally {
      tracer?.end();
    }
  }

  /** Starts an `ssend`, and returns a request that completes once a receive has matched it. */
  issend(data: unknown, dest: number, options?: SendOptions): Request<void> {
    const tracer = this.#membership().tracer?.beginCall("issend", SpanSubject.Send);
    try {
      const { session, comm } = this.#membership().checkOpen("issend");
      return new Request(session.messages.isend("issend", comm, data, dest, options));
    } finally {
      tracer?.end();
    }
  }

  /** Starts a `recv`, and returns a request for the message's data. */
  irecv<T = unknown>(source: number = ANY_SOURCE, options?: RecvOptions<T>): Request<T> {
    const tracer = this.#membership().tracer?.beginCall("irecv", SpanSubject.Receive);
    try {
      const { session, comm } = this.#membership().checkOpen("irecv");
      return new Request(session.messages.irecv("irecv", comm, source, options));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Starts a `recvWithStatus`, and returns a request for the data, the sender's rank and the tag.
   */
  irecvWithStatus<T = unknown>(
    source: number = ANY_SOURCE,
    options?: RecvOptions<T>,
  ): Request<Received<T>> {
    const tracer = this.#membership().tracer?.beginCall("irecvWithStatus", SpanSubject.Receive);
    try {
      const { session, comm } = this.#membership().checkOpen("irecvWithStatus");
      return new Request(session.messages.irecv("irecvWithStatus", comm, source, options));
    } finally {
      tracer?.end();
    }
  }

  /** Starts a `sendrecv`, and returns a request for the data received. */
  isendrecv<T, Into = unknown>(
    data: OrView<T>,
    dest: number,
    source: number = ANY_SOURCE,
    options?: SendrecvOptions<Into>,
  ): Request<Filled<Widened<T>, Into>> {
    const tracer = this.#membership().tracer?.beginCall("isendrecv", SpanSubject.Send);
    try {
      const { session, comm } = this.#membership().checkOpen("isendrecv");
      return new Request(
        session.messages.sendrecv("isendrecv", comm, data, dest, source, options) as Task,
      );
    } finally {
      tracer?.end();
    }
  }
}
