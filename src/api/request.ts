import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { NO_STATUS, type Start, type Task } from "../runtime/task.js";
import { NO_MESSAGE, type Status } from "../runtime/types.js";

enum State {
  /** An ordinary request that no call such as `waitAny` has returned. */
  Unreported,
  /** A persistent request that has been started, and that the program has not seen complete. */
  Active,
  /** Any other request. Calls such as `waitAny` skip it, as MPI's skip a null or inactive one. */
  Inactive,
}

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
  #state = State.Unreported;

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
      this.#deactivate();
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
      if (!isCancelled) return false;
      task.setUncollected(false);
      // The send of a sendrecv goes on, and a persistent request stays active until that is done.
      if (task.isDone()) this.#deactivate();
      return true;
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
    const isOpen = progress.closedBecause === undefined;
    const outcome = isOpen ? this.#whenCollected() : Promise.reject(progress.refusal("await"));
    const noted = progress.tracer?.noteRequestAwaited(this, task, outcome) ?? outcome;
    return noted.then(onFulfilled, onRejected);
  }

  /** Promises the outcome of this run, even if a persistent request has started again by then. */
  async #whenCollected(): Promise<T> {
    const task = this.#task;
    if (task === task.progress.completed) return this.#collect();
    task.readers++;
    await task.whenDone();
    task.readers--;
    return task === this.#task ? this.#collect() : (task.wait() as T);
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
    this.#deactivate();
    if (task === completed) return this.#value as T;
    const value = task.wait();
    if (task.readers === 0 && task.recycle()) {
      this.#task = completed;
      this.#value = value;
      this.#source = task.source;
      this.#tag = task.tag;
      this.#bytes = task.bytes;
    }
    return value as T;
  }

  #deactivate(): void {
    if (this.#state === State.Active) this.#state = State.Inactive;
  }

  /**
   * Returns the request's task for the call of this name, which may be refused.
   * @internal
   */
  static open(request: Request<unknown>, name: string): Task {
    return request.#open(name);
  }

  /** @internal */
  static taskOf(request: Request<unknown>): Task {
    return request.#task;
  }

  /** @internal */
  static collect(request: Request<unknown>): unknown {
    return request.#collect();
  }

  /** @internal */
  static isActive(request: Request<unknown>): boolean {
    return request.#state === State.Active;
  }

  /** @internal */
  static isInactive(request: Request<unknown>): boolean {
    return request.#state === State.Inactive;
  }

  /**
   * Records that the program has seen a persistent request complete.
   * @internal
   */
  static deactivate(request: Request<unknown>): void {
    request.#deactivate();
  }

  /**
   * Makes calls such as `waitAny` skip the request from now on.
   * @internal
   */
  static retire(request: Request<unknown>): void {
    request.#state = State.Inactive;
  }

  /**
   * Gives an inactive persistent request the task of its next run.
   * @internal
   */
  static activate(request: Request<unknown>, start: Start): void {
    const { progress } = request.#task;
    // A result that the program has only tested for is dropped, which frees its task for reuse.
    if (request.#task !== progress.completed && !request.#task.willThrow()) request.#collect();
    request.#task.setUncollected(false);
    const task = (request.#task = start());
    request.#value = undefined;
    request.#bytes = NO_STATUS;
    request.#state = State.Active;
    if (task !== progress.completed) progress.track(task);
  }
}

markOpaque(Request, "Send its result, which wait() or await gives");
