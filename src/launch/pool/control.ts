/**
 * The shared words through which the launcher commands threads that are too busy for messages.
 *
 *   | stop | status requests | ranks still running | stop requested | message credits in use |
 *   | ... | checkpoint requests |
 *
 * The launcher writes the first two, and then rings the threads' doorbells. The threads read those
 * two before they sleep, and the ring that follows a change makes plain reads enough. Each rank
 * decrements the third when it finishes.
 *
 * The launcher alone writes the fourth, which is `mpi.stopRequested`. A rank adds to the fifth for
 * each value that it emits, and the launcher subtracts as much when it has read the value.
 * checkpoint/requests.ts describes the last part.
 */
import { CheckpointRequests } from "../../checkpoint/requests.js";
import type { Condition } from "../../memory/idle.js";
import { KIB } from "../../memory/layout.js";

const STOP = 0;
const STATUS_REQUESTS = 1;
const RUNNING = 2;
const STOP_REQUESTED = 3;
const MESSAGE_CREDITS = 4;
const CHECKPOINT_REQUESTS_BYTE = 128;

/** The credits that a process's ranks share, which bound the memory of the values in flight. */
const MAX_MESSAGE_CREDITS = 4096;
const BYTES_PER_CREDIT = 16 * KIB;

function creditsFor(bytes: number): number {
  return Math.min(MAX_MESSAGE_CREDITS, 1 + Math.floor(bytes / BYTES_PER_CREDIT));
}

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

  get stopRequested(): boolean {
    return Atomics.load(this.words, STOP_REQUESTED) === 1;
  }

  set stopRequested(isRequested: boolean) {
    Atomics.store(this.words, STOP_REQUESTED, Number(isRequested));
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

  /** Blocks until the calling rank may emit a value of this size. */
  takeMessageCredit(bytes: number): void {
    const { words } = this;
    for (let used; (used = Atomics.load(words, MESSAGE_CREDITS)) >= MAX_MESSAGE_CREDITS;)
      Atomics.wait(words, MESSAGE_CREDITS, used);
    Atomics.add(words, MESSAGE_CREDITS, creditsFor(bytes));
  }

  returnMessageCredit(bytes: number): void {
    const used = Atomics.sub(this.words, MESSAGE_CREDITS, creditsFor(bytes));
    if (used >= MAX_MESSAGE_CREDITS) Atomics.notify(this.words, MESSAGE_CREDITS);
  }

  /** Counts the calling rank as finished. Returns true if it is the last in this process. */
  countFinished(): boolean {
    return Atomics.sub(this.words, RUNNING, 1) === 1;
  }
}
