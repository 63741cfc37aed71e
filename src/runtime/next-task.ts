import { ANY_UPCALL, type Condition } from "../memory/idle.js";
import type { Progress } from "./progress.js";
import type { Activity, Waiting } from "./supervisor.js";
import { describeAny, type Task } from "./task.js";

/** The wait of `waitAny`, which ends when any of the rank's tasks finishes. Calls reuse one. */
export class NextTask implements Activity, Condition {
  readonly event = ANY_UPCALL;
  /** Is set whenever a task finishes. */
  done = false;
  /** The first `count` are the tasks that the program waits for. */
  private readonly tasks: (Task | undefined)[] = [];
  private count = 0;

  constructor(private readonly progress: Progress) {}

  get isEmpty(): boolean {
    return this.count === 0;
  }

  add(task: Task): void {
    this.tasks[this.count++] = task;
  }

  clear(): void {
    while (this.count > 0) this.tasks[--this.count] = undefined;
  }

  isDone(): boolean {
    return this.done;
  }

  describe(): Waiting {
    return describeAny("waitAny", this.tasks.slice(0, this.count) as Task[]);
  }

  block(): void {
    const { progress } = this;
    this.done = false;
    progress.activity = this;
    progress.waitFor(this);
    // Taking in all that has arrived lets the next calls find their requests without a search.
    progress.drain();
  }
}
