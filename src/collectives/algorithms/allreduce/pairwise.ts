/**
 * Allreduce by recursive doubling. In each round partners swap their partial results, and both
 * combine them in rank order, so all ranks end with the same bits. The source is Kini, thesis,
 * 2003, section 5.2.1. Buntinas, 2003, section 7.2, proposes it for the NIC.
 *
 * If M is the largest power of two in N, then N participants send M lg M + 2(N - M) whole vectors.
 * This suits short vectors. Each of the N - M *extras* sits out the rounds, and a neighbour, its
 * *proxy*, takes part for it.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { doubling } from "../patterns/doubling.js";
import { fanOut, foldInputs } from "../patterns/members.js";

export const pairwiseAllreduce: Scheduled = {
  write(plan) {
    const { proxy, extra, rounds } = doubling(plan.me, plan.participants);
    const result = plan.output(plan.members[0]);
    let sum = foldInputs(plan, result);
    if (proxy !== undefined) {
      plan.send(proxy, sum);
      plan.receive(proxy, result);
      return fanOut(plan, result);
    }

    const theirs = plan.scratch(plan.participants > 1 ? 1 : 0);
    const combineWith = (peer: number): void => {
      plan.receive(peer, theirs);
      sum = peer < plan.me ? plan.reduce(result, theirs, sum) : plan.reduce(result, sum, theirs);
    };
    if (extra !== undefined) combineWith(extra);
    for (const { partner } of rounds) {
      plan.send(partner, sum);
      combineWith(partner);
    }
    if (extra !== undefined) plan.send(extra, sum);
    fanOut(plan, sum);
  },
};
