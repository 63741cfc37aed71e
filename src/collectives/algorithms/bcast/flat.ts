/**
 * The flat broadcast on the ranks: the root sends its own copy to each other rank in turn. It is
 * the baseline for the NIC's multi-send in Buntinas, dissertation, 2003, chapter 2.
 *
 * With N ranks it takes N - 1 messages, all from the root, so a late rank delays no other.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { peersInTurn } from "../patterns/members.js";

export const flatBcast: Scheduled = {
  write(plan) {
    if (plan.me !== plan.root) return plan.receive(plan.root, plan.output(plan.me));
    for (const peer of peersInTurn(plan)) plan.send(peer, plan.input(plan.me));
  },
};
