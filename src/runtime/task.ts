import { MpiError } from "../errors.js";
import type { Condition } from "../memory/idle.js";
import type { Progress } from "./progress.js";
import type { Activity, Block, Waiting } from "./supervisor.js";
import type { Status } from "./types.js";

type Outcome = { value: unknown } | { error: unknown };

/** The runtime's side of a request. */
export abstract class Task implements Condition, Activity {
  /** Whether `waitAny` has returned it. */
  isReported = false;
  /** It is a request that brings data, and the program has yet to collect that. */
  isOwed = false;
  private done = false;
  private outcome: Outcome | undefined;
  private promise: Promise<void> | undefined;
  /** One listener is enough: either the program awaits it, or it is half of another task. */
  onDone: (() => void) | undefined;

  constructor(readonly progress: Progress) {}

  abstract describe(): Waiting;

  abstract uses(block: Block): boolean;

  /** Called once, when the program first asks for the result. */
  protected abstract produce(): unknown;

  cancel(): boolean {
    return false;
  }

  get status(): Status | undefined {
    return undefined;
  }

  /** Once it is done, whether `produce` will throw. */
  get hasFailed(): boolean {
    return false;
  }

  get bringsData(): boolean {
    return true;
  }

  /** Once it is done, whether the program has all that it brought without asking for the result. */
  get isInPlace(): boolean {
    return false;
  }

  setOwed(isOwed: boolean): void {
    if (isOwed !== this.isOwed) this.progress.uncollected += isOwed ? 1 : -1;
    this.isOwed = isOwed;
  }

  isDone(): boolean {
    return this.done;
  }

  readonly finish = (): void => {
    this.done = true;
    this.progress.finish(this);
    this.onDone?.();
  };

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

  /** The error of a task that has failed. Once that has been taken, the job's end no longer reports it. */
  takeError(): MpiError | undefined {
    if (!this.hasFailed) return undefined;
    const outcome = this.collect();
    return "error" in outcome && outcome.error instanceof MpiError ? outcome.error : undefined;
  }

  /** The outcome is made at the first look, so that an error's stack shows the line that looked. */
  private collect(): Outcome {
    this.setOwed(false);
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

/** All the tasks complete before an error is thrown, so that the program has its arrays back. */
export function waitAll(tasks: Task[]): unknown[] {
  for (const task of tasks) task.block();
  if (!tasks.some((task) => task.hasFailed)) return tasks.map((task) => task.wait());
  const errors = [...new Set(tasks)].flatMap((task) => task.takeError() ?? []);
  if (errors.length === 1) throw errors[0];
  const [{ code, message, rank }] = errors;
  const others = `${errors.length} of the requests failed, and the status of each has its error`;
  throw new MpiError(code, `${message}. ${others}`, { rank });
}

/** Like MPI's, it passes over requests that it has returned before, and gives -1 if none is left. */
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

export function describeAny(verb: string, activities: readonly Activity[]): Waiting {
  const waits = activities.map((activity) => activity.describe());
  const others = waits.length > 1 ? ` and ${waits.length - 1} more` : "";
  const call = `${verb} ${waits[0].call}${others}`;
  if (waits.length === 1) return { ...waits[0], call };
  return { call, peers: [...new Set(waits.flatMap((wait) => wait.peers))] };
}
