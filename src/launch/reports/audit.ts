/**
 * The checks that compare the snapshots of all ranks, which no single rank can do. The launcher
 * runs them when a job ends or deadlocks, and after a service's call that may have gone wrong.
 */
import {
  describeCaller,
  disagreement,
  isSized,
  mismatch,
  type CallHeader,
} from "../../collectives/call-header.js";
import type { CollectiveContext } from "../../collectives/collective-context.js";
import { MpiError } from "../../errors.js";
import type { RankSnapshot, Tally } from "../../runtime/snapshot.js";
import { groupBy } from "./table.js";
import "./purpose-names.js";

const MAX_WARNINGS = 8;

function byCommunicator(
  snapshots: readonly RankSnapshot[],
): { snapshot: RankSnapshot; comm: RankSnapshot["comms"][number] }[][] {
  const entries = snapshots.flatMap((snapshot) =>
    snapshot.comms.map((comm) => ({ snapshot, comm })),
  );
  return groupBy(entries, ({ comm }) => comm.context);
}

/**
 * Finds the earliest collective call on which two ranks disagree, among the recent calls that their
 * snapshots record.
 */
export function findMismatch(snapshots: readonly RankSnapshot[]): MpiError | undefined {
  for (const entries of byCommunicator(snapshots)) {
    const calls = entries.flatMap(({ comm }) => comm.recent);
    calls.sort((a, b) => (a.sequence - b.sequence) | 0);
    for (const sides of groupBy(calls, (call) => call.sequence)) {
      const first = sides.find(isSized) ?? sides[0];
      for (const other of sides) {
        const topic = disagreement(first, other);
        if (topic !== undefined) return mismatch(first, other, topic);
      }
    }
  }
  return undefined;
}

/** Finds a collective that returned on one rank, and that another finished without calling. */
function findSkippedCall(snapshots: readonly RankSnapshot[]): MpiError | undefined {
  for (const entries of byCommunicator(snapshots)) {
    entries.sort((a, b) => (a.comm.sequence - b.comm.sequence) | 0);
    const behind = entries[0];
    // A rank with an unfinished request is passed over, as that request gets a warning instead.
    const ahead = entries.findLast(({ snapshot }) => snapshot.unfinished.count === 0);
    if (ahead === undefined || ahead.comm.sequence === behind.comm.sequence) continue;
    const { recent } = ahead.comm;
    const call = recent.find(({ sequence }) => sequence === behind.comm.sequence) ?? recent[0];
    const { rank } = behind.snapshot;
    const message = `${describeCaller(call)}, but rank ${rank} finished without calling it`;
    return new MpiError("ERR_MPI_MISMATCH", message, { rank });
  }
  return undefined;
}

/**
 * Finds a mismatch among the collectives of a finished job. One can go unnoticed until then if the
 * calls returned without waiting, as a broadcast does at its root.
 */
export function auditCollectives(
  snapshots: readonly RankSnapshot[],
  unmatchedOnAgents: readonly CallHeader[],
): MpiError | undefined {
  const error = findMismatch(snapshots) ?? findSkippedCall(snapshots);
  const unmatched = [
    ...unmatchedOnAgents,
    ...snapshots.flatMap((snapshot) => snapshot.unmatchedCollectives),
  ].at(0);
  if (error !== undefined || unmatched === undefined) return error;
  if (snapshots.some((snapshot) => snapshot.unfinished.count > 0)) return undefined;
  return new MpiError(
    "ERR_MPI_MISMATCH",
    `${describeCaller(unmatched)} as its collective number ` +
      `${unmatched.sequence + 1}, but another rank made a different call`,
  );
}

/**
 * Returns a rank's share in a sum, modulo 2³², that is 0 if the ranks of each communicator have
 * made as many collective calls, and agree on the last. It tells a service cheaply when to audit.
 */
export function collectiveChecksum(comms: Iterable<CollectiveContext>): number {
  let sum = 0;
  for (const { isFreed, context, sequence, lastCall, rank, size } of comms) {
    if (isFreed || lastCall === undefined) continue;
    let hash = 0;
    for (const word of [context, sequence, lastCall.collective, lastCall.root, lastCall.operator]) {
      hash = Math.imul(hash ^ word, 0x9e3779b1) + 1;
      hash ^= hash >>> 15;
    }
    sum = (sum + Math.imul(hash, rank === 0 ? 1 - size : 1)) | 0;
  }
  return sum;
}

function warningFor(
  rank: number,
  { count, examples }: Tally,
  noun: string,
  verb: string,
): string[] {
  if (count === 0) return [];
  const list = examples.join("; ") + (count > examples.length ? "; ..." : "");
  return [`rank ${rank} never ${verb} ${count} ${noun}${count === 1 ? "" : "s"}: ${list}`];
}

/**
 * Returns warnings about what a job left over, such as messages that were never received and
 * requests that never finished.
 */
export function leftoverWarnings(snapshots: readonly RankSnapshot[]): string[] {
  const warnings = snapshots.flatMap(({ rank, unreceived, unfinished, unhandled }) => [
    ...unhandled,
    ...warningFor(rank, unreceived, "message", "received"),
    ...warningFor(rank, unfinished, "request", "finished"),
  ]);
  if (warnings.length <= MAX_WARNINGS) return warnings;
  return [
    ...warnings.slice(0, MAX_WARNINGS),
    `and ${warnings.length - MAX_WARNINGS} more like these`,
  ];
}
