/**
 * Allreduce as a NIC reduction and then a NIC broadcast, with no rank involved in between. Agents
 * combine up a binomial tree, and forward the result a piece at a time down a postal tree. The
 * sources are Buntinas, dissertation, 2003, chapter 4 and section 7.2, and Yu, dissertation, 2006,
 * section 6.4.
 *
 * With N agents, N - 1 whole vectors go up and as many come down. Each pair of partial results is
 * combined only once.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { forwardBcast } from "../bcast/forward.js";
import { postalTreeNode } from "../bcast/postal.js";
import { fanOut } from "../patterns/members.js";
import { reduceUpTree } from "../reduce/tree.js";

export const treeAllreduce: Scheduled = {
  parameters: forwardBcast.parameters,
  pieces: forwardBcast.pieces,

  write(plan) {
    const result = plan.output(plan.members[0]);
    const sum = reduceUpTree(plan, result);
    const { parent, children } = postalTreeNode(plan);
    if (parent === undefined) plan.copy(result, sum);
    for (let piece = 0; piece < plan.pieces; piece++) {
      if (parent !== undefined) plan.receive(parent, result.slice(piece, 1));
      for (const child of children) plan.send(child, result.slice(piece, 1));
    }
    fanOut(plan, result);
  },
};
