/**
 * Allreduce on the ranks as a reduction up a binomial tree, and then a broadcast of the whole
 * result down the same tree. It is the baseline that Kini, thesis, 2003, section 5.5, calls MPI-GB.
 *
 * With N ranks it takes 2(N - 1) whole vectors, in 2⌈lg N⌉ rounds.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { binomialTree } from "../patterns/trees.js";
import { reduceUpTree } from "../reduce/tree.js";

export const reduceBroadcastAllreduce: Scheduled = {
  write(plan) {
    const result = plan.output(plan.me);
    const sum = reduceUpTree(plan, result);
    const { parent, children } = binomialTree(plan.me, plan.participants, plan.root);
    if (parent === undefined) plan.copy(result, sum);
    else plan.receive(parent, result);
    for (const child of children) plan.send(child, result);
  },
};
