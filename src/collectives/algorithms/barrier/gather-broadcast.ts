/**
 * The gather-and-broadcast barrier. A participant signals its parent once its ranks and its
 * children have all arrived, and the root's release comes back down the same tree. The source is
 * Buntinas, dissertation, 2003, section 3.3.
 *
 * N participants send 2(N - 1) packets at any degree, in twice as many rounds as the tree is high.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Parameter } from "../../parameters.js";
import { completeTree } from "../patterns/trees.js";

const DEGREE: Parameter = {
  name: "degree",
  meaning: "the most children that a parent has",
  min: 1,
  default: 4,
};

export const gatherBroadcastBarrier: Scheduled = {
  parameters: [DEGREE],

  write(plan) {
    const { parent, children } = completeTree(plan.me, plan.participants, plan.parameter(DEGREE));
    for (const child of children) plan.receive(child);
    plan.fence();
    if (parent !== undefined) {
      plan.send(parent);
      plan.receive(parent);
      plan.fence();
    }
    // No fence follows, so an agent's own ranks never wait for these releases to be delivered.
    for (const child of children) plan.send(child);
  },
};
