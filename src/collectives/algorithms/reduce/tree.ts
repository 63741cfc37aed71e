/**
 * Reduce up a binomial tree. Each participant combines its children's results with its own data,
 * and sends that to its parent. When agents run the tree, only the root rank has to wait. The
 * source is Buntinas, dissertation, 2003, chapter 4, which combines in order of arrival. This
 * version combines in rank order, so that the result is repeatable.
 *
 * With N participants it takes N - 1 messages, in ⌈lg N⌉ rounds.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";
import { foldInputs } from "../patterns/members.js";
import { binomialTree } from "../patterns/trees.js";

/** Returns the tag of the messages to a participant. By default the plan numbers them. */
type TagTo = (participant: number) => number;

/**
 * Adds the steps that reduce this participant's subtree and send the result to its parent, if it
 * has one. Returns the result's span, which is `into` unless there was nothing to combine.
 */
export function reduceUpTree(plan: Plan, into: Span, tagTo?: TagTo): Span {
  const { parent, children } = binomialTree(plan.me, plan.participants, plan.root);
  let sum = foldInputs(plan, into);
  for (const child of children.toReversed()) {
    const theirs = plan.scratchLike(into);
    plan.receive(child, theirs, tagTo?.(plan.me));
    sum = child < plan.me ? plan.reduce(into, theirs, sum) : plan.reduce(into, sum, theirs);
  }
  if (parent !== undefined) plan.send(parent, sum, tagTo?.(parent));
  return sum;
}

export function reduceToRoot(plan: Plan, tagTo?: TagTo): void {
  if (plan.me !== plan.root) return void reduceUpTree(plan, plan.scratch(1), tagTo);
  const result = plan.output(plan.rootRank);
  plan.copy(result, reduceUpTree(plan, result, tagTo));
}

export const treeReduce: Scheduled = { write: (plan) => reduceToRoot(plan) };
