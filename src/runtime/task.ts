import { MpiError } from "../errors.js";
import type { Condition } from "../memory/idle.js";
import type { Progress } from "./progress.js";
import type { Activity, Block, Waiting } from "./supervisor.js";
import type { Status } from "./types.js";

type Outcome = { value: unknown } | { error: unknown };

/**
 * The runtime's side of a request: an operation that finishes at some later time, and then has a
 * result or an error. The public `Request` wraps one, and each kind of operation is a subclass.
 */
export abstract class Task implements Condition, Activity {
  /** Whether `waitAny` has already returned this task. */
  isReported = false;
  /**
   * Whether this is a request that brings data which the program has yet to collect. A checkpoint
   * is refused while there is such a request, because a restart would lose the data.
   */
  isUncollected = false;
  private done = false;
  private outcome: Outcome | undefined;
  private promise: Promise<void> | undefined;
  /**
   * Called when the task finishes. One listener is enough, because either the program awaits the
   * task or it is a component of one other task.
   */
  onDone: (() => void) | undefined;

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

  /** Whether `produce` will throw. This is meaningful only once the task is done. */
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
    this.block();
    const outcome = this.collect();
    if ("error" in outcome) throw outcome.error;
    return outcome.value;
  }

  /**
   * Returns the error of a task that has failed. The error then counts as seen by the program, and
   * no longer fails the job when that ends.
   */
  takeError(): MpiError | undefined {
    if (!this.hasFailed) return undefined;
    const outcome = this.collect();
    return "error" in outcome && outcome.error instanceof MpiError ? outcome.error : undefined;
  }

  /**
   * Produces the outcome when it is first asked for, rather than when the task finishes, so that an
   * error's stack shows the line of the program that asked.
   */
  private collect(): Outcome {
    this.setUncollected(false);
    if (this.outcome !== undefined) return this.outcome;
    try {
      return (this.outcome = { value: this.produce() });
    } catch (error) {
      this.progress.unseenFailures.delete(this);
      return (this.outcome = { error });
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

/**
 * Waits for all the tasks, and returns their results. It throws only after every task is done, so
 * that a program that catches the error may use all its arrays again.
 */
export function waitAll(tasks: Task[]): unknown[] {
  for (const task of tasks) task.block();
  if (!tasks.some((task) => task.hasFailed)) return tasks.map((task) => task.wait());
  const errors = [...new Set(tasks)].flatMap((task) => task.takeError() ?? []);
  if (errors.length === 1) throw errors[0];
  const [{ code, message, rank }] = errors;
  const others = `${errors.length} of the requests failed, and the status of each has its error`;
  throw new MpiError(code, `${message}. ${others}`, { rank });
}

/**
 * Waits until one of the tasks is done. Like `MPI_Waitany`, it skips those that it has returned
 * before. The index is -1 if none is left.
 */
export function waitAny(progress: Progress, tasks: Task[]): { index: number; value: unknown } {
  const candidates = tasks.filter((task) => !task.isReported);
  if (candidates.length === 0) return { index: -1, value: undefined };
  let seen = -1;
  let found = -1;
  progress.activity = { describe: () => describeAny("waitAny", candidates) };
  progress.waitFor({
    isDone() {
      if (seen !== progress.finishedRequests) found = candidates.findIndex((task) => task.isDone());
      seen = progress.finishedRequests;
      return found >= 0;
    },
  });
  const task = candidates[found];
  task.isReported = true;
  return { index: tasks.indexOf(task), value: task.wait() };
}

/** Describes a wait that any one of the activities could end. `verb` names the waiting call. */
export function describeAny(verb: string, activities: readonly Activity[]): Waiting {
  const waits = activities.map((activity) => activity.describe());
  const others = waits.length > 1 ? ` and ${waits.length - 1} more` : "";
  const call = `${verb} ${waits[0].call}${others}`;
  if (waits.length === 1) return { ...waits[0], call };
  return { call, peers: [...new Set(waits.flatMap((wait) => wait.peers))] };
}
