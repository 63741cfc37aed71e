/**
 * The shared words through which a process's launcher asks its ranks for a checkpoint.
 *
 *   | is polled | is requested | is stopping |
 *
 * Ranks set the first, and the launcher sets the other two. Ranks clear the second as they begin a
 * checkpoint, so a request that comes during one is kept for the next. Every access is atomic, and
 * no thread is woken, as ranks read the words only when the program asks.
 */

enum Word {
  IsPolled,
  IsRequested,
  IsStopping,
  /** The number of words. */
  Length,
}

/** The exit status of a job that SIGTERM stopped, which is 128 plus that signal's number. */
export const TERMINATED_STATUS = 143;

export class CheckpointRequests {
  private readonly words: Int32Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.words = new Int32Array(buffer, byteOffset, Word.Length);
  }

  /** Whether a rank of this process has called `checkpointDue` in this job. */
  get isPolled(): boolean {
    return Atomics.load(this.words, Word.IsPolled) === 1;
  }

  get isRequested(): boolean {
    return Atomics.load(this.words, Word.IsRequested) === 1;
  }

  /** Whether the job must end after its next checkpoint. */
  get isStopping(): boolean {
    return Atomics.load(this.words, Word.IsStopping) === 1;
  }

  /** Records that the program calls `checkpointDue`. Returns true for the first rank to do so. */
  markPolled(): boolean {
    return Atomics.exchange(this.words, Word.IsPolled, 1) === 0;
  }

  request(): void {
    Atomics.store(this.words, Word.IsRequested, 1);
  }

  clearRequest(): void {
    Atomics.store(this.words, Word.IsRequested, 0);
  }

  requestStop(): void {
    Atomics.store(this.words, Word.IsStopping, 1);
  }
}
