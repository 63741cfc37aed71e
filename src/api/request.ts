import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { badArgument } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import { combinedError, NO_STATUS, type Task } from "../runtime/task.js";
import { NO_MESSAGE, type Status } from "../runtime/types.js";

/** For each list that `waitAny` has been given, the index at which its next search begins. */
const cursors = new WeakMap<object, number>();

/**
 * A non-blocking send, receive or collective. Get its result with `wait()` or `await`. Do not
 * change the arrays that it sends, or use those that it fills, until it is complete.
 */
export class Request<T> implements PromiseLike<T> {
  /** The task is reused once its result has been collected. The request then keeps that result. */
  #task: Task;
  #value: unknown;
  #source = 0;
  #tag = 0;
  #bytes = NO_STATUS;
  /** Whether `waitAny` has returned this request. */
  #isReported = false;

  /** @internal */
  constructor(task: Task) {
    this.#task = task;
    const { progress } = task;
    if (task !== progress.completed) progress.track(task);
    progress.tracer?.noteRequestMade(this);
  }

  /**
   * Blocks until the request is complete, and returns its result or throws its error. Waiting again
   * gives the same outcome.
   */
  wait(): T {
    const tracer = this.#task.progress.tracer?.beginRequestWait(this);
    try {
      this.#open("wait");
      return this.#collect();
    } finally {
      tracer?.end();
    }
  }

  /**
   * Returns whether the request is complete, without blocking. Each call makes progress, so a loop
   * that only tests a request will complete it.
   */
  test(): boolean {
    const tracer = this.#task.progress.tracer?.beginRequestCall("test", this);
    try {
      const task = this.#open("test");
      if (!task.isDone()) task.progress.pollFor(task);
      if (!task.isDone()) return false;
      // The program need not ask for a result that it has in its array, so that is collected now.
      if (task.isInPlace && task.hasFailed) task.setUncollected(false);
      else if (task.isInPlace || !task.bringsData) this.#collect();
      return true;
    } finally {
      tracer?.end();
    }
  }

  /**
   * Cancels a receive that has not matched a message yet, and returns whether it did. The request's
   * result is then `undefined`.
   */
  cancel(): boolean {
    const tracer = this.#task.progress.tracer?.beginRequestCall("cancel", this);
    try {
      const task = this.#open("cancel");
      const isCancelled = !task.isDone() && task.cancel();
      if (isCancelled) task.setUncollected(false);
      return isCancelled;
    } finally {
      tracer?.end();
    }
  }

  /**
   * The status of a completed receive, or of any request that failed, in which case it has the
   * `error`. Otherwise it is `undefined`.
   */
  get status(): Status | undefined {
    const task = this.#task;
    if (this.#bytes !== NO_STATUS)
      return { source: this.#source, tag: this.#tag, bytes: this.#bytes };
    if (!task.isDone()) return undefined;
    const error = task.takeError();
    return error === undefined ? task.status : { ...(task.status ?? NO_MESSAGE), error };
  }

  /**
   * Makes the request awaitable. `await request` gives the same outcome as `wait()`, but lets the
   * event loop run meanwhile.
   */
  then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const task = this.#task;
    const { progress } = task;
    progress.tracer?.noteRequestAwaited(this);
    const isOpen = progress.closedBecause === undefined;
    const done = isOpen ? task.whenDone() : Promise.reject(progress.refusal("await"));
    return done.then(() => this.#collect()).then(onFulfilled, onRejected);
  }

  /**
   * Returns the task, or throws if the program may not call MPI now. That refuses a request of an
   * earlier job, whose memory and peers are gone.
   */
  #open(name: string): Task {
    const task = this.#task;
    if (task.progress.closedBecause !== undefined) throw task.progress.refusal(name);
    return task;
  }

  /** Blocks until the request is complete, and returns its result or throws its error. */
  #collect(): T {
    const task = this.#task;
    const { completed } = task.progress;
    if (task === completed) return this.#value as T;
    const value = task.wait();
    if (task.recycle()) {
      this.#task = completed;
      this.#value = value;
      this.#source = task.source;
      this.#tag = task.tag;
      this.#bytes = task.bytes;
    }
    return value as T;
  }

  /** Returns an item of the list that a call of this name was given, if it is an open request. */
  static #itemOf(
    membership: Membership,
    name: string,
    list: unknown[],
    index: number,
  ): Request<unknown> {
    const item = list[index];
    if (!(item instanceof Request))
      throw badArgument(membership.callerOf(name), `item ${index}`, item, "a request");
    item.#open(name);
    return item;
  }

  /**
   * Throws only after every request is complete, so that a program that catches the error may use
   * all its arrays again.
   * @internal
   */
  static waitAll(membership: Membership, list: unknown): unknown[] {
    if (!Array.isArray(list)) throw notAList(membership, "waitAll", list);
    // The array of results first holds the requests, as a getter may change the program's list.
    const results = new Array<unknown>(list.length);
    const requests = results as Request<unknown>[];
    for (let i = 0; i < results.length; i++)
      requests[i] = Request.#itemOf(membership, "waitAll", list, i);
    let hasFailed = false;
    for (let i = 0; i < results.length; i++) {
      const task = requests[i].#task;
      if (!task.done) task.block();
      hasFailed ||= task.hasFailed;
    }
    const error = hasFailed ? combinedError(requests.map((request) => request.#task)) : undefined;
    if (error !== undefined) throw error;
    for (let i = 0; i < results.length; i++) results[i] = requests[i].#collect();
    return results;
  }

  /**
   * Like `MPI_Waitany`, this skips the requests that it has returned before. Each search of a list
   * begins where the last one ended, so a loop over a long list does not pass those again.
   * @internal
   */
  static waitAny(membership: Membership, list: unknown): { index: number; value: unknown } {
    if (!Array.isArray(list)) throw notAList(membership, "waitAny", list);
    const start = cursors.get(list);
    if (start === undefined)
      for (let i = 0; i < list.length; i++) Request.#itemOf(membership, "waitAny", list, i);
    const { nextTask } = membership.session.progress;
    for (;;) {
      nextTask.clear();
      for (let passed = 0; passed < list.length; passed++) {
        const index = ((start ?? 0) + passed) % list.length;
        const request = Request.#itemOf(membership, "waitAny", list, index);
        if (request.#isReported) continue;
        if (request.#task.done) {
          nextTask.clear();
          request.#isReported = true;
          cursors.set(list, index + 1);
          return { index, value: request.#collect() };
        }
        nextTask.add(request.#task);
      }
      if (nextTask.isEmpty) return { index: -1, value: undefined };
      nextTask.block();
    }
  }
}

function notAList(membership: Membership, name: string, list: unknown): Error {
  return badArgument(membership.callerOf(name), "the list", list, "an Array of requests");
}

markOpaque(Request, "Send its result, which wait() or await gives");
