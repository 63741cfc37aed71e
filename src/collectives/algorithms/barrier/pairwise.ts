/**
 * The pairwise-exchange barrier, which is recursive doubling with no data: in each round a
 * participant swaps one empty packet with its partner. The source is Buntinas, dissertation, 2003,
 * section 3.3.
 *
 * If M is the largest power of two in N, then N participants send M lg M + 2(N - M) packets. That
 * takes lg M rounds, and two more if N exceeds M.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { doubling } from "../patterns/doubling.js";

export const pairwiseBarrier: Scheduled = {
  write(plan) {
    const { proxy, extra, rounds } = doubling(plan.me, plan.participants);
    if (extra !== undefined) plan.receive(extra);
    for (const partner of proxy === undefined ? rounds.map((round) => round.partner) : [proxy]) {
      plan.fence();
      plan.send(partner);
      plan.receive(partner);
    }
    plan.fence();
    if (extra !== undefined) plan.send(extra);
  },
};
