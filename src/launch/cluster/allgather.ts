export interface Waiter<T> {
  resolve(value: T): void;
  reject(error: Error): void;
}

/**
 * Tracks, for `Cluster`, the allgathers among the launchers that have yet to complete. Every
 * process sends its value to the lead (process 0), which sends back the whole list. All processes
 * call their allgathers in the same order, and messages from one process do not overtake each
 * other, so queues are enough to match them.
 */
export class PendingAllgathers {
  /** This process's pending calls, oldest first. */
  private readonly waiters: Waiter<unknown[]>[] = [];
  /** On the lead, this holds each process's values for incomplete allgathers, oldest first. */
  private readonly contributions: unknown[][];

  constructor(processes: number) {
    this.contributions = Array.from({ length: processes }, () => []);
  }

  get isEmpty(): boolean {
    return this.waiters.length === 0;
  }

  add(waiter: Waiter<unknown[]>): void {
    this.waiters.push(waiter);
  }

  /** Records a value on the lead. Returns the oldest allgather's result if that completes it. */
  contribute(from: number, value: unknown): unknown[] | undefined {
    this.contributions[from].push(value);
    if (this.contributions.some((queue) => queue.length === 0)) return undefined;
    return this.contributions.map((queue) => queue.shift());
  }

  resolveOldest(values: unknown[]): void {
    this.waiters.shift()?.resolve(values);
  }

  rejectAll(error: Error): void {
    for (const waiter of this.waiters.splice(0)) waiter.reject(error);
  }
}
