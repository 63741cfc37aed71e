/** What the lead and a follower say to each other about a job. */
import { RECEIVED, SENT } from "../../fabric/mpi/channel.js";
import type { JobOutcome, JobCommand, LocalJob } from "../job/local-job.js";
import { type Carried, carry, wasCarried } from "../threads/carried-error.js";
import type { Notice } from "../threads/protocol.js";

/** A node whose threads all sleep, by its counts of MPI messages. */
export interface QuiescenceSample {
  sent: number;
  received: number;
}

export type JobVerdict =
  { kind: "succeeded"; outcome: JobOutcome } | { kind: "failed"; error: Carried };

export type LeadMessage =
  { kind: "command"; command: JobCommand } | { kind: "request sample" } | JobVerdict;

export type FollowerMessage =
  | { kind: "notice"; notice: Notice }
  | { kind: "sample"; sample: QuiescenceSample | undefined }
  /** The process has passed the order "requestStatus" to its ranks. */
  | { kind: "status acknowledged" }
  | { kind: "cancelled" }
  | { kind: "outcome"; outcome: JobOutcome };

/** The agent wakes by itself to poll, so its counts must be the same on both sides of the look. */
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

/** A launcher's own stack says nothing to another. */
export function carryFailure(error: unknown): Carried {
  const carried = carry(error);
  if (error instanceof Error && !wasCarried(error) && "stack" in carried)
    carried.stack = String(error);
  return carried;
}
