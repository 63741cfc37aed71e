/**
 * The shared words through which the launcher commands threads that are too busy for messages.
 *
 *   | stop | status requests | ranks still running | ... | checkpoint requests |
 *
 * The launcher writes the first two, and then rings the threads' doorbells. The threads read those
 * two before they sleep, and the ring that follows a change makes plain reads enough. Each rank
 * decrements the third when it finishes. checkpoint/requests.ts describes the last part.
 */
import { CheckpointRequests } from "../../checkpoint/requests.js";
import type { Condition } from "../../memory/idle.js";

const STOP = 0;
const STATUS_REQUESTS = 1;
const RUNNING = 2;
const CHECKPOINT_REQUESTS_BYTE = 128;

/** One thread's view of the words. As a `Condition`, it is done once the job has been stopped. */
export class Control implements Condition {
  readonly checkpointRequests: CheckpointRequests;
  private readonly words: Int32Array;

  constructor(readonly buffer = new SharedArrayBuffer(256)) {
    this.words = new Int32Array(buffer);
    this.checkpointRequests = new CheckpointRequests(buffer, CHECKPOINT_REQUESTS_BYTE);
  }

  get statusRequests(): number {
    return this.words[STATUS_REQUESTS];
  }

  reset(ranks: number): void {
    this.words.fill(0);
    this.words[RUNNING] = ranks;
  }

  stop(): void {
    Atomics.store(this.words, STOP, 1);
  }

  isDone(): boolean {
    return this.words[STOP] === 1;
  }

  requestStatus(): void {
    Atomics.add(this.words, STATUS_REQUESTS, 1);
  }

  /** Counts the calling rank as finished. Returns true if it is the last in this process. */
  countFinished(): boolean {
    return Atomics.sub(this.words, RUNNING, 1) === 1;
  }
}
