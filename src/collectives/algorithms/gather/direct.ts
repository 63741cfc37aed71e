/**
 * A direct gather: each participant sends the root the blocks of the ranks for which it acts.
 *
 * With N participants it takes N - 1 messages, in one round.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { packInputs, peersInTurn } from "../patterns/members.js";

export const directGather: Scheduled = {
  write(plan) {
    if (plan.me !== plan.root) return plan.send(plan.root, packInputs(plan, 0));
    const output = plan.output(plan.rootRank);
    plan.copy(plan.share(output, plan.me), plan.inputsAt(0));
    for (const peer of peersInTurn(plan)) plan.receive(peer, plan.share(output, peer));
  },
};
