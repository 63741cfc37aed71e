/**
 * A shared count of the process's ranks and agents that are awake. A waiting thread compares it
 * with the number of cores to decide whether it may spin. A thread that finds other processes
 * computing on the cores sets `busy until`, and no thread yields before that time.
 *
 *   | threads awake | cores | busy until, or 0 |
 *
 * The launcher sets the words before a job. The thread that changes a doorbell's state adjusts the
 * count atomically. `close` sets `cores` far below 0. Readers use plain loads, since the
 * result is only a hint.
 */
const AWAKE = 0;
const CORES = 1;
const BUSY_UNTIL = 2;

/** `spareCores` is no more than this once the count has been closed. */
export const CLOSED = -(2 ** 20);

export class AwakeCount {
  private readonly words: Int32Array;

  constructor(readonly buffer = new SharedArrayBuffer(256)) {
    this.words = new Int32Array(buffer);
  }

  reset(threads: number, cores: number): void {
    this.words[AWAKE] = threads;
    this.words[CORES] = cores;
    this.words[BUSY_UNTIL] = 0;
  }

  /**
   * Stops all spinning and yielding once the ranks have finished, because the job ends only when
   * every thread is asleep, or once the job has failed.
   */
  close(): void {
    this.words[CORES] = 2 * CLOSED;
  }

  get isClosed(): boolean {
    return this.words[CORES] < 0;
  }

  adjust(change: 1 | -1): void {
    Atomics.add(this.words, AWAKE, change);
  }

  /** Times are in microseconds, and wrap as an int32 does. */
  markCoresBusy(until: number): void {
    this.words[BUSY_UNTIL] = until | 1;
  }

  /**
   * Whether a `busy until` time is set, which the caller can learn without reading the clock. The
   * time may have passed, as only `areCoresBusy` clears it.
   */
  get mayCoresBeBusy(): boolean {
    return this.words[BUSY_UNTIL] !== 0;
  }

  areCoresBusy(now: number): boolean {
    const until = this.words[BUSY_UNTIL];
    if (until === 0) return false;
    if (((until - now) | 0) > 0) return true;
    this.words[BUSY_UNTIL] = 0;
    return false;
  }

  /** How many cores are left if each thread that is awake has one. The answer may be stale. */
  get spareCores(): number {
    const { words } = this;
    return words[CORES] - words[AWAKE];
  }

  get hasSpareCore(): boolean {
    return this.words[AWAKE] < this.words[CORES];
  }

  /** Whether each thread that is awake can have a core to itself. The answer may be stale. */
  get everyoneHasACore(): boolean {
    return this.words[AWAKE] <= this.words[CORES];
  }
}
