import type { Clock, Wait } from "./clock.js";

interface Waiter {
  readonly resume: () => void;
  next: Waiter | undefined;
}

/** A part of the machine that serves one process at a time, in the order in which they came. */
export class Resource {
  private isBusy = false;
  private first: Waiter | undefined = undefined;
  private last: Waiter | undefined = undefined;

  /** `onUse` is told the start and the end of each `use`. */
  constructor(
    private readonly clock: Clock,
    private readonly onUse?: (start: number, end: number) => void,
  ) {}

  /** Waits for the resource, which the process must then `release`. */
  acquire(): Wait {
    return (resume) => this.enqueue(resume);
  }

  release(): void {
    const { first } = this;
    if (first === undefined) {
      this.isBusy = false;
      return;
    }
    this.first = first.next;
    if (first.next === undefined) this.last = undefined;
    first.resume();
  }

  /** Waits for the resource, and holds it for this long. */
  use(microseconds: number): Wait {
    const { clock } = this;
    return (resume) =>
      this.enqueue(() => {
        this.onUse?.(clock.now, clock.now + microseconds);
        clock.after(microseconds, () => {
          this.release();
          resume();
        });
      });
  }

  private enqueue(resume: () => void): void {
    if (!this.isBusy) {
      this.isBusy = true;
      return resume();
    }
    const waiter = { resume, next: undefined };
    if (this.last === undefined) this.first = waiter;
    else this.last.next = waiter;
    this.last = waiter;
  }
}
