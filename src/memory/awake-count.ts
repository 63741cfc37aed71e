/**
 * How many of the process's ranks and agents are awake, which decides whether a thread may spin.
 *
 *   | threads awake | cores |
 *
 * Whoever changes a doorbell's state adjusts the count. The launcher sets both before a job,
 * and the last rank to finish takes the cores away.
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

  /** At the end of a job, which waits for every thread to sleep. */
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

  /** Only a hint, so a stale read will do. */
  get everyoneHasACore(): boolean {
    return this.words[AWAKE] <= this.words[CORES];
  }
}
