/**
 * Scan and exscan by recursive doubling, after Hillis and Steele. In round k each participant sends
 * the one 2^k ahead the *sum*, under the call's operator, of the 2^k participants that end with
 * itself.
 *
 * N participants take ⌈lg N⌉ rounds.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";
import { foldInputs } from "../patterns/members.js";

/**
 * Adds the rounds, and returns the sum over all earlier participants, or undefined on the first.
 */
function sumBefore(plan: Plan): Span | undefined {
  const { me, participants } = plan;
  const isLast = me === participants - 1;
  const window = plan.scratch(isLast ? 0 : 1);
  let recent = isLast ? window : foldInputs(plan, window);
  let before: Span | undefined;
  for (let distance = 1; distance < participants; distance *= 2) {
    if (me + distance < participants) plan.send(me + distance, recent);
    if (me < distance) continue;
    const theirs = plan.scratch(1);
    plan.receive(me - distance, theirs);
    if (me + 2 * distance < participants) recent = plan.reduce(window, theirs, recent);
    before = before === undefined ? theirs : plan.reduce(theirs, theirs, before);
  }
  return before;
}

/** Adds a step that puts `sum op input` in `into`, or just `input` if there is no sum yet. */
function extend(plan: Plan, into: Span, sum: Span | undefined, input: Span): Span {
  if (sum === undefined) plan.copy(into, input);
  else plan.reduce(into, sum, input);
  return into;
}

export const doublingScan: Scheduled = {
  write(plan) {
    let sum = sumBefore(plan);
    for (const rank of plan.members) sum = extend(plan, plan.output(rank), sum, plan.input(rank));
  },
};

export const doublingExscan: Scheduled = {
  write(plan) {
    const [first, ...others] = plan.members;
    let sum = sumBefore(plan);
    if (sum !== undefined) plan.copy(plan.output(first), sum);
    for (const rank of others) sum = extend(plan, plan.output(rank), sum, plan.input(rank - 1));
  },
};
