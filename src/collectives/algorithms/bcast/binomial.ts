/**
 * The papers' baseline: each rank receives inside its own call, then sends on down a binomial tree.
 * A late rank holds up its whole subtree.
 *
 * N - 1 messages, in ⌈lg N⌉ rounds.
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
