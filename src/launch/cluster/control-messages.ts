/**
 * The messages about a job that pass between the lead (process 0, in cluster-job.ts) and each other
 * process (a follower, in follower.ts).
 */
import { RECEIVED, SENT } from "../../fabric/mpi/channel.js";
import type { JobOutcome, JobCommand, LocalJob } from "../job/local-job.js";
import { type Carried, carry, wasCarried } from "../threads/carried-error.js";
import type { ClientNotice, Notice } from "../threads/protocol.js";

/** How many MPI messages a node had sent and received at a moment when all its threads slept. */
export interface QuiescenceSample {
  sent: number;
  received: number;
}

/** The lead's last message about a job, which gives every process the same outcome or error. */
export type JobVerdict =
  { kind: "succeeded"; outcome: JobOutcome } | { kind: "failed"; error: Carried };

export type LeadMessage =
  | { kind: "command"; command: JobCommand }
  | { kind: "request sample" }
  | { kind: "notice"; notice: ClientNotice }
  | JobVerdict;

export type FollowerMessage =
  | { kind: "notice"; notice: Notice }
  /** The reply to "request sample". The sample is undefined if the node was not asleep. */
  | { kind: "sample"; sample: QuiescenceSample | undefined }
  /** The process has passed the command "requestStatus" on to its ranks. */
  | { kind: "status acknowledged" }
  /** The job's AbortSignal has been aborted in this process. */
  | { kind: "cancelled" }
  | { kind: "outcome"; outcome: JobOutcome };

/**
 * Returns this node's message counts, which its agent keeps in `tally`, or undefined if the node is
 * not quiescent. The agent wakes by itself to poll MPI, so the counts must be the same before and
 * after the check that every thread sleeps.
 */
export function sampleQuiescence(
  localJob: LocalJob,
  tally: Int32Array,
): QuiescenceSample | undefined {
  const read = (): QuiescenceSample => ({
    sent: Atomics.load(tally, SENT),
    received: Atomics.load(tally, RECEIVED),
  });
  const before = read();
  return localJob.isQuiescent() && isSameSample(before, read()) ? before : undefined;
}

export function isSameSample(
  a: QuiescenceSample | undefined,
  b: QuiescenceSample | undefined,
): boolean {
  return a !== undefined && a.sent === b?.sent && a.received === b.received;
}

/**
 * Serialises a job's error for another process. An error that the launcher itself created loses its
 * stack frames, which would mean nothing there.
 */
export function carryFailure(error: unknown): Carried {
  const carried = carry(error);
  if (error instanceof Error && !wasCarried(error) && "stack" in carried)
    carried.stack = String(error);
  return carried;
}
