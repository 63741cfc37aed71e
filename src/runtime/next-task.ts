import { ANY_UPCALL, type Condition } from "../memory/idle.js";
import type { Progress } from "./progress.js";
import type { Activity, Waiting } from "./supervisor.js";
import { describeAny, type Task } from "./task.js";

/**
 * The wait of a call such as `waitAny`, which ends when any of the rank's tasks finishes. Calls
 * reuse one.
 */
export class NextTask implements Activity, Condition {
  readonly event = ANY_UPCALL;
  /** Is set whenever a task finishes. */
  done = false;
  /** The first `count` are the tasks that the program waits for. */
  private readonly tasks: (Task | undefined)[] = [];
  private count = 0;
  private name = "";

  constructor(private readonly progress: Progress) {}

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
    return describeAny(this.name, this.tasks.slice(0, this.count) as Task[]);
  }

  /**
   * Waits for a task to finish or, for a call that must not block, makes progress after its first
   * search. Returns whether the call should search its list again.
   */
  advance(name: string, blocks: boolean, earlierSearches: number): boolean {
    const { progress } = this;
    if (this.count === 0 || (!blocks && earlierSearches > 0)) {
      this.clear();
      return false;
    }
    this.name = name;
    this.done = false;
    if (blocks) {
      progress.activity = this;
      progress.waitFor(this);
      // Taking in all that has arrived lets the next calls find their requests without a search.
      progress.drain();
    } else progress.pollFor(this);
    return true;
  }
}
