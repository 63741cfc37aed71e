/**
 * Turns this process's signals into requests for a checkpoint. Each process sees only to its own
 * ranks, because `checkpointDue` is collective and carries the request to all the others.
 */
import type { CheckpointRequests } from "../../checkpoint/requests.js";
import type { Notice } from "../threads/protocol.js";

const CHECKPOINT_SIGNALS = ["SIGUSR1", "SIGUSR2"] as const;

const runningJobs = new Set<SignalledJob>();
let isListening = false;
/** Whether a signal has come while no job was running, as during start-up or a restart. */
let isRequestWaiting = false;

function requestCheckpoints(): void {
  isRequestWaiting = runningJobs.size === 0;
  for (const { requests } of runningJobs) requests.request();
}

/**
 * Makes SIGUSR1 and SIGUSR2 ask for a checkpoint. With a listener, SIGUSR1 no longer starts Node's
 * inspector. The listeners are never removed, as either signal would then kill the process.
 */
export function listenForCheckpointSignals(): void {
  if (isListening) return;
  isListening = true;
  for (const signal of CHECKPOINT_SIGNALS) process.on(signal, requestCheckpoints);
}

/**
 * Asks the command's job to end after its next checkpoint, and calls `onEnd` when it has ended in
 * any way. Returns false, and does nothing, unless its program has called `checkpointDue`.
 */
export function stopAfterCheckpoint(graceSeconds: number, onEnd: () => void): boolean {
  const job = [...runningJobs].find(({ requests }) => requests.isPolled);
  job?.stop(graceSeconds, onEnd);
  return job !== undefined;
}

/** One run of a job, which signals reach from its construction until `end`. */
export class SignalledJob {
  private onEnd: (() => void) | undefined;

  constructor(
    readonly requests: CheckpointRequests,
    private readonly notify: (notice: Notice) => void,
  ) {
    if (isRequestWaiting) requests.request();
    isRequestWaiting = false;
    runningJobs.add(this);
  }

  stop(graceSeconds: number, onEnd: () => void): void {
    if (this.requests.isStopping) return;
    this.requests.requestStop();
    this.onEnd = onEnd;
    this.notify({ kind: "stopping", graceSeconds });
  }

  end(): void {
    runningJobs.delete(this);
    // The caller is still taking the job apart, and must finish that first.
    if (this.onEnd !== undefined) queueMicrotask(this.onEnd);
  }
}
