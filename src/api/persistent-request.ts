import type { SpanSubject } from "../observe/trace/tracer.js";
import { badArgument, badCall } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import type { Start } from "../runtime/task.js";
import { Request } from "./request.js";

let startAllCalls = 0;

const IS_ACTIVE = "has been started already. Wait for it, or test it until it is complete, first";

/**
 * A request that can be started again and again, from a call such as `sendInit` or `allreduceInit`.
 * It is *active* from `start()` until a wait or a test has shown it to be complete. Waiting for an
 * inactive one gives the outcome of its last run, or `undefined` before the first.
 */
export class PersistentRequest<T> extends Request<T> {
  readonly #membership: Membership;
  readonly #subject: SpanSubject;
  /** This is undefined once the request has been freed. */
  #start: Start | undefined;
  /** The number of the last call of `startAll` that met this request in its list. */
  #listedIn = 0;

  /** @internal */
  constructor(membership: Membership, start: Start, subject: SpanSubject) {
    super(membership.session.progress.completed);
    this.#membership = membership;
    this.#subject = subject;
    this.#start = start;
    Request.retire(this);
  }

  /**
   * Makes the request of the public call of this name. `check` checks that call's arguments.
   * @internal
   */
  static init<T>(
    membership: Membership,
    name: string,
    subject: SpanSubject,
    check: (membership: Membership) => Start,
  ): PersistentRequest<T> {
    const tracer = membership.tracer?.beginCall(name);
    try {
      return new PersistentRequest(membership, check(membership.checkOpen(name)), subject);
    } finally {
      tracer?.end();
    }
  }

  /** Begins the operation, with what its arrays now hold, and returns this request. */
  start(): this {
    const tracer = this.#membership.tracer?.beginRequestStart(this, this.#subject);
    try {
      Request.activate(this, this.#checkStart("start", -1));
      return this;
    } finally {
      tracer?.end();
    }
  }

  /** Ends the request, so that it cannot be started again. A run in progress still completes. */
  free(): void {
    const tracer = this.#membership.tracer?.beginRequestCall("free", this);
    try {
      Request.open(this, "free");
      if (this.#start === undefined) throw this.#refusal("free", -1, "has been freed already");
      this.#start = undefined;
    } finally {
      tracer?.end();
    }
  }

  /** `index` is the request's place in the program's list, or -1 if there is no list. */
  #checkStart(name: string, index: number): Start {
    this.#membership.checkOpen(name);
    if (this.#start === undefined) throw this.#refusal(name, index, "has been freed");
    if (Request.isActive(this)) throw this.#refusal(name, index, IS_ACTIVE);
    return this.#start;
  }

  #refusal(name: string, index: number, problem: string): Error {
    const what = index < 0 ? "the request" : `item ${index}`;
    return badCall(this.#membership.callerOf(name), `${what} ${problem}`);
  }

  /**
   * Checks the whole list first, so that a mistake in it starts nothing.
   * @internal
   */
  static startAll(membership: Membership, list: readonly unknown[]): void {
    const call = ++startAllCalls;
    for (let i = 0; i < list.length; i++) {
      const request = PersistentRequest.#itemOf(membership, list, i);
      if (request === undefined) continue;
      if (request.#listedIn === call) throw request.#refusal("startAll", i, "is in the list twice");
      request.#checkStart("startAll", i);
      request.#listedIn = call;
    }
    for (let i = 0; i < list.length; i++) {
      const request = PersistentRequest.#itemOf(membership, list, i);
      if (request === undefined) continue;
      membership.tracer?.noteRequestStarted(request, request.#subject);
      Request.activate(request, request.#checkStart("startAll", i));
    }
  }

  static #itemOf(
    membership: Membership,
    list: readonly unknown[],
    index: number,
  ): PersistentRequest<unknown> | undefined {
    const item = list[index];
    if (item === undefined || item instanceof PersistentRequest) return item;
    const right = "a persistent request, from a call such as sendInit";
    throw badArgument(membership.callerOf("startAll"), `item ${index}`, item, right);
  }
}
