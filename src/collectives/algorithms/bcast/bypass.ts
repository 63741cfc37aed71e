/**
 * The application-bypass broadcast. Ranks form a binomial tree, and an interior rank forwards the
 * message as soon as it arrives, whether or not the program has called the broadcast. A rank that
 * is waiting in any MPI call does that itself. Otherwise the message raises a signal, whose handler
 * does it. The source is Buntinas, dissertation, 2003, chapter 6.
 *
 * With N ranks it takes N - 1 messages, and at most one signal for each interior rank.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { SIGNAL_TAG } from "../../schedule/schedule.js";
import { bypassIfEager, tagTo } from "../patterns/signals.js";
import { binomialTree } from "../patterns/trees.js";

export const bypassBcast: Scheduled = {
  bypassesHosts: true,
  variant: bypassIfEager,

  write(plan) {
    const { me } = plan;
    const { parent, children } = binomialTree(me, plan.participants, plan.root);
    const tag = tagTo(plan, me);
    const own = parent === undefined ? plan.input(me) : plan.output(me);
    // An interior rank may forward before it has called, when its own array is not yet known.
    const data = tag === SIGNAL_TAG ? plan.scratch(1) : own;
    if (parent !== undefined) plan.receive(parent, data, tag);
    for (const child of children) plan.send(child, data, tagTo(plan, child));
    plan.copy(own, data);
  },
};
