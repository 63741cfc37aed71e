export interface Waiter<T> {
  resolve(value: T): void;
  reject(error: Error): void;
}

/**
 * The allgathers among the launchers that are still to complete. Every process sends its value to
 * the lead, which sends back the whole list. All processes call them in one order, and messages
 * from one process do not overtake each other, so queues are enough to match them.
 */
export class PendingAllgathers {
  /** This process's own calls, oldest first. */
  private readonly waiters: Waiter<unknown[]>[] = [];
  /** On the lead, by process: the values that it has sent, oldest first. */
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

  /** For the lead. Gives the oldest allgather's result, if `value` was the last that it lacked. */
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
