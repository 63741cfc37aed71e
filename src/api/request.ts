import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { badArgument, type Caller } from "../runtime/arguments.js";
import type { Task } from "../runtime/task.js";
import { NO_MESSAGE, type Status } from "../runtime/types.js";

/** A send, receive or collective in progress. Leave its arrays alone until it is complete. */
export class Request<T> implements PromiseLike<T> {
  readonly #task: Task;

  /** @internal */
  constructor(task: Task) {
    this.#task = task;
    task.setOwed(task.bringsData);
    task.progress.track(task);
    task.progress.tracer?.noteRequestMade(this);
  }

  /** Blocks until it is complete, and returns its result. Waiting again gives the same. */
  wait(): T {
    const tracer = this.#task.progress.tracer?.beginRequestWait(this);
    try {
      return this.#open("wait").wait() as T;
    } finally {
      tracer?.end();
    }
  }

  /** Whether it is complete. It never blocks, and calling it is enough to complete a request. */
  test(): boolean {
    const tracer = this.#task.progress.tracer?.beginRequestCall("test", this);
    try {
      const task = this.#open("test");
      if (!task.isDone()) task.progress.drain();
      if (task.isDone() && task.isInPlace) task.setOwed(false);
      return task.isDone();
    } finally {
      tracer?.end();
    }
  }

  /** Withdraws a receive that has not matched yet, and says whether it did. */
  cancel(): boolean {
    const tracer = this.#task.progress.tracer?.beginRequestCall("cancel", this);
    try {
      const task = this.#open("cancel");
      const isCancelled = !task.isDone() && task.cancel();
      if (isCancelled) task.setOwed(false);
      return isCancelled;
    } finally {
      tracer?.end();
    }
  }

  /** Describes a receive once it is complete, and has the error of any request that failed. */
  get status(): Status | undefined {
    const task = this.#task;
    if (!task.isDone()) return undefined;
    const error = task.takeError();
    return error === undefined ? task.status : { ...(task.status ?? NO_MESSAGE), error };
  }

  /** Makes `await request` do what `wait` does, with the event loop alive. */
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

  /** Refuses a request of an earlier job, whose memory and peers are gone. */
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
