/**
 * Allgather by recursive doubling: in each round partners swap all that they have gathered so far.
 * The source is Yu, Buntinas and Panda, NIC-based allgather, 2004, section 4.1.2. The paper needs a
 * power of two of participants, and this version takes any number.
 *
 * Each of N participants sends lg N messages, which double in size. This suits short blocks.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { doubling } from "../patterns/doubling.js";
import { fanOut, packInputs } from "../patterns/members.js";

export const doublingAllgather: Scheduled = {
  recoversByNack: true,

  write(plan) {
    const { proxy, extra, rounds } = doubling(plan.me, plan.participants);
    const all = plan.output(plan.members[0]);
    if (proxy !== undefined) {
      plan.send(proxy, packInputs(plan, 0));
      plan.receive(proxy, all);
      return fanOut(plan, all);
    }

    plan.copy(plan.share(all, plan.me), plan.inputsAt(0));
    if (extra !== undefined) plan.receive(extra, plan.share(all, extra));
    for (const { partner, mine, theirs } of rounds) {
      plan.send(partner, plan.share(all, mine.first, mine.end));
      plan.receive(partner, plan.share(all, theirs.first, theirs.end));
    }
    if (extra !== undefined) plan.send(extra, all);
    fanOut(plan, all);
  },
};
