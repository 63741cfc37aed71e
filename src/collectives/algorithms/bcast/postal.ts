/**
 * The tuning of the postal tree (see patterns/trees.ts), for the algorithms that broadcast down
 * one.
 */
import type { Parameter } from "../../parameters.js";
import type { Plan } from "../../schedule/plan.js";
import { postalTree, type TreeNode } from "../patterns/trees.js";

export const LAMBDA: Parameter = {
  name: "lambda",
  meaning:
    "copies that a sender emits before its first child can send; 0 means 2 for one piece, else 1",
  min: 0,
  default: 0,
};

export function postalTreeNode(plan: Plan): TreeNode {
  // Sending another copy of a short message costs little compared with its latency, so a message of
  // one piece gets a wider tree.
  const lambda = plan.parameter(LAMBDA) || (plan.pieces === 1 ? 2 : 1);
  return postalTree(plan.me, plan.participants, plan.root, lambda);
}
