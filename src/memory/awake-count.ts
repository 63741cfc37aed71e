/**
 * A shared count of the process's ranks and agents that are awake. A waiting thread compares it
 * with the number of cores to decide whether it may spin.
 *
 *   | threads awake | cores |
 *
 * The launcher sets both words before a job. The thread that changes a doorbell's state adjusts the
 * count atomically. The last rank to finish sets `cores` to -1. Readers use plain loads, since the
 * result is only a hint.
 */
const AWAKE = 0;
const CORES = 1;

export class AwakeCount {
  private readonly words: Int32Array;

  constructor(readonly buffer = new SharedArrayBuffer(256)) {
    this.words = new Int32Array(buffer);
  }

  reset(threads: number, cores: number): void {
    this.words[AWAKE] = threads;
    this.words[CORES] = cores;
  }

  /**
   * Stops all spinning and yielding once the ranks have finished, because the job ends only when
   * every thread is asleep.
   */
  close(): void {
    this.words[CORES] = -1;
  }

  get isClosed(): boolean {
    return this.words[CORES] < 0;
  }

  adjust(change: 1 | -1): void {
    Atomics.add(this.words, AWAKE, change);
  }

  get hasSpareCore(): boolean {
    return this.words[AWAKE] < this.words[CORES];
  }

  /** Whether each thread that is awake can have a core to itself. The answer may be stale. */
  get everyoneHasACore(): boolean {
    return this.words[AWAKE] <= this.words[CORES];
  }
}
