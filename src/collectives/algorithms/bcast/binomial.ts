/**
 * The binomial-tree broadcast on the ranks, which is the baseline for the NIC and multicast
 * broadcasts. Each rank receives inside its own call, and then sends to its children, so a late
 * rank delays its whole subtree.
 *
 * With N ranks it takes N - 1 messages, in ⌈lg N⌉ rounds.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { binomialTree } from "../patterns/trees.js";

export const binomialBcast: Scheduled = {
  write(plan) {
    const { parent, children } = binomialTree(plan.me, plan.participants, plan.root);
    const data = parent === undefined ? plan.input(plan.me) : plan.output(plan.me);
    if (parent !== undefined) plan.receive(parent, data);
    for (const child of children) plan.send(child, data);
  },
};
