import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { badArgument, type Caller } from "../runtime/arguments.js";
import type { Task } from "../runtime/task.js";
import { NO_MESSAGE, type Status } from "../runtime/types.js";

/**
 * A non-blocking send, receive or collective. Get its result with `wait()` or `await`. Do not
 * change the arrays that it sends, or use those that it fills, until it is complete.
 */
export class Request<T> implements PromiseLike<T> {
  readonly #task: Task;

  /** @internal */
  constructor(task: Task) {
    this.#task = task;
    task.setUncollected(task.bringsData);
    task.progress.track(task);
    task.progress.tracer?.noteRequestMade(this);
  }

  /**
   * Blocks until the request is complete, and returns its result or throws its error. Waiting again
   * gives the same outcome.
   */
  wait(): T {
    const tracer = this.#task.progress.tracer?.beginRequestWait(this);
    try {
      return this.#open("wait").wait() as T;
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
      if (task.isDone() && task.isInPlace) task.setUncollected(false);
      return task.isDone();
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
    task.progress.tracer?.noteRequestAwaited(this);
    const refusal = task.progress.refusal("await");
    const done = refusal === undefined ? task.whenDone() : Promise.reject(refusal);
    return done.then(() => task.wait() as T).then(onFulfilled, onRejected);
  }

  /**
   * Returns the task, or throws if the program may not call MPI now. That refuses a request of an
   * earlier job, whose memory and peers are gone.
   */
  #open(name: string): Task {
    const refusal = this.#task.progress.refusal(name);
    if (refusal !== undefined) throw refusal;
    return this.#task;
  }

  /** @internal */
  static tasksOf(caller: Caller, requests: unknown): Task[] {
    if (!Array.isArray(requests))
      throw badArgument(caller, "the list", requests, "an Array of requests");
    return Array.from(requests, (request: unknown, index) => {
      if (request instanceof Request) return request.#open(caller.name);
      throw badArgument(caller, `item ${index}`, request, "a request");
    });
  }
}

markOpaque(Request, "Send its result, which wait() or await gives");
