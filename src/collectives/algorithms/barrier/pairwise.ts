/**
 * Pairwise exchange: groups merge in pairs, and each participant swaps one empty packet per round.
 * Buntinas, dissertation, 2003, section 3.3.
 *
 * With a core of M, M lg M + 2(N - M) packets, in lg M rounds and two more if there are guests.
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
