/**
 * Virtual time, in microseconds, and the processes that run in it. A *process* is a generator that
 * yields what it waits for, as in SimPy. Events of the same time happen in the order in which they
 * were scheduled, so a simulation always gives the same result.
 */
import { guardHeap } from "./heap-guard.js";

/** Something to wait for. It calls `resume` once, when the wait is over. */
export type Wait = (resume: () => void) => void;

/** A process that yields `undefined` goes on at once. */
export type Process = Generator<Wait | undefined, void, void>;

export class Clock {
  now = 0;
  /** The pending events, by time. A collective is so regular that many have the same time. */
  private readonly events = new Map<number, (() => void)[]>();
  /** The times of those events, as a binary heap with the earliest first. */
  private readonly times: number[] = [];

  after(microseconds: number, action: () => void): void {
    const time = this.now + microseconds;
    const actions = this.events.get(time);
    if (actions !== undefined) return void actions.push(action);
    this.events.set(time, [action]);
    this.addTime(time);
  }

  delay(microseconds: number): Wait {
    return (resume) => this.after(microseconds, resume);
  }

  /** Runs events until none is left. */
  run(): void {
    while (this.times.length > 0) {
      this.now = this.takeEarliestTime();
      const actions = this.events.get(this.now) ?? [];
      this.events.delete(this.now);
      for (const action of actions) action();
    }
  }

  private addTime(time: number): void {
    const { times } = this;
    let at = times.length;
    for (let parent; at > 0 && time < times[(parent = (at - 1) >> 1)]; at = parent)
      times[at] = times[parent];
    times[at] = time;
  }

  private takeEarliestTime(): number {
    const { times } = this;
    const earliest = times[0];
    const last = times.pop() as number;
    if (times.length === 0) return earliest;
    let at = 0;
    for (let child = 1; child < times.length; at = child, child = 2 * at + 1) {
      if (child + 1 < times.length && times[child + 1] < times[child]) child++;
      if (last < times[child]) break;
      times[at] = times[child];
    }
    times[at] = last;
    return earliest;
  }
}

/** Runs a process up to its first wait, and calls `onEnd` when it has ended. */
export function start(process: Process, onEnd?: () => void): void {
  guardHeap();
  const resume = (): void => {
    let next = process.next();
    while (!next.done && next.value === undefined) next = process.next();
    if (next.done) onEnd?.();
    else next.value?.(resume);
  };
  resume();
}

/** Starts the processes in order, and waits for all of them. */
export function all(processes: readonly Process[]): Wait {
  return (resume) => {
    let left = processes.length + 1;
    const onEnd = (): void => {
      if (--left === 0) resume();
    };
    for (const process of processes) start(process, onEnd);
    onEnd();
  };
}

/** A condition that comes true once, and then stays true. */
export class Latch {
  private waiting: (() => void)[] | undefined = [];

  get hasWaiters(): boolean {
    return this.waiting !== undefined && this.waiting.length > 0;
  }

  wait(): Wait | undefined {
    const { waiting } = this;
    return waiting && ((resume) => void waiting.push(resume));
  }

  open(): void {
    const { waiting = [] } = this;
    this.waiting = undefined;
    for (const resume of waiting) resume();
  }
}
