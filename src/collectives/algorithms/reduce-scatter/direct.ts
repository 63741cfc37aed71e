/**
 * A direct reduce-scatter. The vector has a piece for each rank. Each participant sends every other
 * the pieces whose results belong to that one, and combines the pieces that it receives in rank
 * order.
 *
 * With N participants it takes N(N - 1) messages, in one round.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Span } from "../../schedule/schedule.js";
import { fold, foldInputs, peersInTurn } from "../patterns/members.js";

export const directReduceScatter: Scheduled = {
  write(plan) {
    const sum = foldInputs(plan, plan.scratch(plan.members.length > 1 ? plan.pieces : 0));
    const mine = plan.share(sum, plan.me);
    const contributions = new Array<Span>(plan.participants).fill(mine);
    for (const peer of peersInTurn(plan)) {
      plan.send(peer, plan.share(sum, peer));
      plan.receive(peer, (contributions[peer] = plan.scratchLike(mine)));
    }
    const result = fold(plan, plan.scratchLike(mine), contributions);
    plan.members.forEach((rank, i) => plan.copy(plan.output(rank), result.slice(i, 1)));
  },
};
