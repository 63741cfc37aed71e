/**
 * Helpers for the first and last stages of a schedule, which move data between a participant and
 * its *members*, the ranks for which it acts. The last two give the order in which to visit peers.
 */
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";

/**
 * Reduces the spans in order, and returns the result: `into`, or the first span if it is alone.
 */
export function fold(plan: Plan, into: Span, spans: readonly Span[]): Span {
  return spans.reduce((sum, span) => plan.reduce(into, sum, span));
}

export function foldInputs(plan: Plan, into: Span): Span {
  return fold(
    plan,
    into,
    plan.members.map((rank) => plan.input(rank)),
  );
}

/** Returns a span with one cell of each member's input. With a single member it needs no copy. */
export function packInputs(plan: Plan, cell: number): Span {
  if (plan.members.length === 1) return plan.input(plan.members[0]).slice(cell, 1);
  const packed = plan.scratch(plan.members.length);
  plan.copy(packed, plan.inputsAt(cell));
  return packed;
}

/** Copies the result to the output of every member that has one. */
export function fanOut(plan: Plan, result: Span): void {
  for (const rank of plan.members) {
    if (plan.output(rank).cells > 0) plan.copy(plan.output(rank), result);
  }
}

/**
 * Returns the other participants, starting with the next, so that no two start with the same peer.
 */
export function peersInTurn({ me, participants }: Plan): number[] {
  return inTurnAfter(me, participants);
}

/** Returns the numbers below `count` other than `own`, starting with the next. */
export function inTurnAfter(own: number, count: number): number[] {
  return Array.from({ length: count - 1 }, (_, i) => (own + 1 + i) % count);
}
