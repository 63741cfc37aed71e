/**
 * Heartbeats show the other processes that this one is alive. They come from a thread of their own
 * (threads/heartbeat-thread.ts), because an application may block its event loop between jobs for
 * as long as it likes. That thread shares these 32-bit words with the main thread:
 *
 *   | state | permit | heartbeats received from process 0 | from process 1 | ... |
 *
 * The main thread writes the state Stopping and the permit. The heartbeat thread writes the state
 * Stopped and the counts, and changes a permit of One to None as it uses it. Each word stands
 * alone, and is accessed atomically.
 */
import { Worker } from "node:worker_threads";
import { packageFile } from "../../package-files.js";

export const HEARTBEAT_MS = 250;

export const STATE = 0;
export const PERMIT = 1;
export const FIRST_COUNT = 2;

export enum HeartbeatState {
  Running,
  Stopping,
  Stopped,
}

/** How many heartbeats the thread may send. */
export enum Permit {
  Unlimited,
  One,
  None,
}

export interface HeartbeatSetup {
  library: string;
  peers: readonly number[];
  words: Int32Array;
}

/** The main thread's side of the heartbeat thread. */
export class Heartbeat {
  private readonly words: Int32Array;

  constructor(
    library: string,
    peers: readonly number[],
    processes: number,
    onError: (error: unknown) => void,
  ) {
    this.words = new Int32Array(new SharedArrayBuffer(4 * (FIRST_COUNT + processes)));
    const workerData: HeartbeatSetup = { library, peers, words: this.words };
    // The application's loaders and flags are not meant for this thread.
    const thread = new Worker(packageFile("#heartbeat-thread"), {
      name: "heartbeat",
      workerData,
      execArgv: [],
    });
    thread.on("error", onError).unref();
  }

  /** Whether the thread has exchanged final heartbeats with every peer, and is done with MPI. */
  get hasStopped(): boolean {
    const state: HeartbeatState = Atomics.load(this.words, STATE);
    return state === HeartbeatState.Stopped;
  }

  countFrom(process: number): number {
    return Atomics.load(this.words, FIRST_COUNT + process);
  }

  permit(permit: Permit): void {
    Atomics.store(this.words, PERMIT, permit);
  }

  stop(): void {
    Atomics.store(this.words, STATE, HeartbeatState.Stopping);
    Atomics.notify(this.words, STATE);
  }
}
