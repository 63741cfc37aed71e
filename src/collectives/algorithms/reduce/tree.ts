/**
 * Each participant combines its children's results with its own and sends that up a binomial tree.
 * On the agents only the root's rank has anything to wait for. Buntinas, dissertation, 2003,
 * chapter 4, which combines in order of arrival; rank order makes the result repeatable.
 *
 * N - 1 messages, in ⌈lg N⌉ rounds.
 */
import type { Scheduled } from "../../algorithm.js";
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";
import { foldInputs } from "../patterns/members.js";
import { binomialTree } from "../patterns/trees.js";

/** Returns this participant's subtree's result, which it has sent to its parent if it has one. */
export function reduceUpTree(plan: Plan, into: Span): Span {
  const { parent, children } = binomialTree(plan.me, plan.participants, plan.root);
  let sum = foldInputs(plan, into);
  for (const child of children.toReversed()) {
    const theirs = plan.scratchLike(into);
    plan.receive(child, theirs);
    sum = child < plan.me ? plan.reduce(into, theirs, sum) : plan.reduce(into, sum, theirs);
  }
  if (parent !== undefined) plan.send(parent, sum);
  return sum;
}

export const treeReduce: Scheduled = {
  write(plan) {
    if (plan.me !== plan.root) return void reduceUpTree(plan, plan.scratch(1));
    const result = plan.output(plan.rootRank);
    plan.copy(result, reduceUpTree(plan, result));
  },
};
