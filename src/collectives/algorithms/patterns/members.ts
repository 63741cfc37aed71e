/** The first and last stages of an algorithm, between a participant and its own members. */
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";

/** Combines spans in order. The result is in `into`, unless there was only one. */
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

/** One cell of every member's input, side by side. A lone member's needs no copy. */
export function packInputs(plan: Plan, cell: number): Span {
  if (plan.members.length === 1) return plan.input(plan.members[0]).slice(cell, 1);
  const packed = plan.scratch(plan.members.length);
  plan.copy(packed, plan.inputsAt(cell));
  return packed;
}

/** Gives the result to every member that takes one. */
export function fanOut(plan: Plan, result: Span): void {
  for (const rank of plan.members) {
    if (plan.output(rank).cells > 0) plan.copy(plan.output(rank), result);
  }
}

/** The other participants, starting with the next, so that no two start on the same one. */
export function peersInTurn({ me, participants }: Plan): number[] {
  return Array.from({ length: participants - 1 }, (_, i) => (me + 1 + i) % participants);
}
