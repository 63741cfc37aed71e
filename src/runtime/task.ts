import { MpiError } from "../errors.js";
import { ANY_UPCALL, type Condition } from "../memory/idle.js";
import type { Progress } from "./progress.js";
import type { Activity, Block, Waiting } from "./supervisor.js";
import type { Status } from "./types.js";
import type { Listed } from "./unfinished-requests.js";

enum Outcome {
  Uncollected,
  Value,
  Error,
}

/** The `bytes` of a task that has no status. */
export const NO_STATUS = -1;

/**
 * The runtime's side of a request: an operation that finishes at some later time, and then has a
 * result or an error. The public `Request` wraps one, and each kind of operation is a subclass.
 */
export abstract class Task implements Condition, Listed {
  readonly event = ANY_UPCALL;
  done = false;
  /**
   * Whether this is a request that brings data which the program has yet to collect. A checkpoint
   * is refused while there is such a request, because a restart would lose the data.
   */
  isUncollected = false;
  /**
   * How many promises from `Request.then` have yet to read the outcome. The task is not recycled
   * until they all have.
   */
  readers = 0;
  /** A task that `recycle` accepts leaves its status in these three fields, if it has one. */
  source = 0;
  tag = 0;
  bytes = NO_STATUS;
  isUnindexed = false;
  previous: Listed | undefined = undefined;
  next: Listed | undefined = undefined;
  private outcome = Outcome.Uncollected;
  /** The value or the error, once it has been collected. */
  private result: unknown = undefined;
  private promise: Promise<void> | undefined = undefined;
  /**
   * Called when the task finishes. One listener is enough, because either the program awaits the
   * task or it is a component of one other task.
   */
  onDone: (() => void) | undefined = undefined;

  constructor(readonly progress: Progress) {}

  abstract describe(): Waiting;

  abstract uses(block: Block): boolean;

  /** Returns the result or throws the error. It is called once, when either is first asked for. */
  protected abstract produce(): unknown;

  /** Tries to cancel the operation, and returns whether it did. Only a receive can be cancelled. */
  cancel(): boolean {
    return false;
  }

  get status(): Status | undefined {
    return undefined;
  }

  /**
   * Whether the operation failed, so that `produce` will throw. This is meaningful only once the
   * task is done.
   */
  get hasFailed(): boolean {
    return false;
  }

  /** Whether the operation delivers data to the program, as a receive does and a send does not. */
  get bringsData(): boolean {
    return true;
  }

  /**
   * Whether all the data went into an array of the program's, so that the program has it without
   * asking for the result. This is meaningful only once the task is done.
   */
  get isInPlace(): boolean {
    return false;
  }

  /**
   * Offers the task for reuse, once its request has collected a value. If it returns true, nothing
   * may use the task again but to read its status fields at once.
   */
  recycle(): boolean {
    return false;
  }

  /** Makes a task that is being recycled as good as new. */
  protected reset(): void {
    this.done = false;
    this.outcome = Outcome.Uncollected;
    this.result = this.promise = this.onDone = undefined;
  }

  setUncollected(isUncollected: boolean): void {
    if (isUncollected !== this.isUncollected) this.progress.uncollected += isUncollected ? 1 : -1;
    this.isUncollected = isUncollected;
  }

  isDone(): boolean {
    return this.done;
  }

  /** Marks the task as done. It is an arrow function so that it can be passed as a callback. */
  readonly finish = (): void => {
    this.done = true;
    this.progress.finish(this);
    this.onDone?.();
  };

  /** Blocks until the task is done, without collecting its result. */
  block(): void {
    if (this.done) return;
    this.progress.activity = this;
    this.progress.waitFor(this);
  }

  wait(): unknown {
    if (!this.done) this.block();
    if (this.collect() === Outcome.Error) throw this.result;
    return this.result;
  }

  /**
   * Whether `wait` will throw, for a task that is done. It produces the result to find out, as a
   * value that arrived whole may still fail to decode, such as an instance of an unknown class.
   */
  willThrow(): boolean {
    return this.hasFailed || this.settle() === Outcome.Error;
  }

  /**
   * Returns the error of a task that has failed. The error then counts as seen by the program, and
   * no longer fails the job when that ends.
   */
  takeError(): MpiError | undefined {
    if (!this.hasFailed && this.outcome !== Outcome.Error) return undefined;
    if (this.collect() !== Outcome.Error) return undefined;
    return this.result instanceof MpiError ? this.result : undefined;
  }

  private collect(): Outcome {
    this.setUncollected(false);
    return this.settle();
  }

  /**
   * Produces the outcome when it is first asked for, rather than when the task finishes, so that an
   * error's stack shows the line of the program that asked.
   */
  private settle(): Outcome {
    if (this.outcome !== Outcome.Uncollected) return this.outcome;
    try {
      this.result = this.produce();
      return (this.outcome = Outcome.Value);
    } catch (error) {
      this.progress.unseenFailures.delete(this);
      this.result = error;
      return (this.outcome = Outcome.Error);
    }
  }

  whenDone(): Promise<void> {
    return (this.promise ??= new Promise((resolve) => {
      if (this.done) return resolve();
      this.onDone = resolve;
      this.progress.await(this);
    }));
  }
}

/** Begins a persistent request's operation once more, and returns the task of that run. */
export type Start = () => Task;

/** The task of an operation that was complete at once and has no result, such as an inline send. */
export class CompletedTask extends Task {
  override done = true;

  override get bringsData(): boolean {
    return false;
  }

  describe(): Waiting {
    return { call: "nothing", peers: [] };
  }

  uses(): boolean {
    return false;
  }

  protected produce(): unknown {
    return undefined;
  }
}

/** Stands for an operation that has only been checked, and so never finishes. */
export class UnstartedTask extends CompletedTask {
  override done = false;
}

/** Returns the error with which `waitAll` reports the finished tasks that have failed. */
export function combinedError(tasks: readonly Task[]): MpiError | undefined {
  const errors = [...new Set(tasks)].flatMap((task) => task.takeError() ?? []);
  if (errors.length <= 1) return errors[0];
  const [{ code, message, rank }] = errors;
  const others = `${errors.length} of the requests failed, and the status of each has its error`;
  return new MpiError(code, `${message}. ${others}`, { rank });
}

/** Describes a wait that any one of the activities could end. `verb` names the waiting call. */
export function describeAny(verb: string, activities: readonly Activity[]): Waiting {
  const waits = activities.map((activity) => activity.describe());
  const others = waits.length > 1 ? ` and ${waits.length - 1} more` : "";
  const call = `${verb} ${waits[0].call}${others}`;
  if (waits.length === 1) return { ...waits[0], call };
  return { call, peers: [...new Set(waits.flatMap((wait) => wait.peers))] };
}
