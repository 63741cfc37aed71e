/**
 * A direct scatter: the root sends each participant the blocks of the ranks for which it acts.
 *
 * With N participants it takes N - 1 messages, in one round.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Span } from "../../schedule/schedule.js";
import { peersInTurn } from "../patterns/members.js";

export const directScatter: Scheduled = {
  write(plan) {
    const { me, members, root } = plan;
    if (me !== root && members.length === 1) return plan.receive(root, plan.output(members[0]));
    let ours: Span;
    if (me === root) {
      const input = plan.input(plan.rootRank);
      for (const peer of peersInTurn(plan)) plan.send(peer, plan.share(input, peer));
      ours = plan.share(input, me);
    } else {
      plan.receive(root, (ours = plan.scratch(members.length)));
    }
    members.forEach((rank, i) => plan.copy(plan.output(rank), ours.slice(i, 1)));
  },
};
