/** What the lead and a follower say to each other about a job. */
import { RECEIVED, SENT } from "../../fabric/mpi/channel.js";
import { type Carried, carry, wasCarried } from "../carried-error.js";
import type { JobOutcome, Order, Shift } from "../shift.js";
import type { Notice } from "../threads/protocol.js";

/** A node whose threads all sleep, by its counts of MPI messages. */
export interface Lull {
  sent: number;
  received: number;
}

export type Verdict =
  { kind: "succeeded"; outcome: JobOutcome } | { kind: "failed"; error: Carried };

export type Command = { kind: "order"; order: Order } | { kind: "look" } | Verdict;

export type Report =
  | { kind: "notice"; notice: Notice }
  | { kind: "seen"; lull: Lull | undefined }
  /** The process has passed the order "inquire" to its ranks. */
  | { kind: "inquired" }
  | { kind: "cancelled" }
  | { kind: "outcome"; outcome: JobOutcome };

/** The agent wakes by itself to poll, so its counts must be the same on both sides of the look. */
export function lullOf(shift: Shift, tally: Int32Array): Lull | undefined {
  const read = (): Lull => ({
    sent: Atomics.load(tally, SENT),
    received: Atomics.load(tally, RECEIVED),
  });
  const before = read();
  return shift.isQuiet() && isSameLull(before, read()) ? before : undefined;
}

export function isSameLull(a: Lull | undefined, b: Lull | undefined): boolean {
  return a !== undefined && a.sent === b?.sent && a.received === b.received;
}

/** A launcher's own stack says nothing to another. */
export function carryFailure(error: unknown): Carried {
  const carried = carry(error);
  if (error instanceof Error && !wasCarried(error) && "stack" in carried)
    carried.stack = String(error);
  return carried;
}
