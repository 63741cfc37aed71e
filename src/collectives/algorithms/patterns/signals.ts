/** What the application-bypass algorithms share. collectives/bypass/ delivers their signals. */
import { EAGER_BYTES } from "../../../firmware/abi/envelope.js";
import type { Plan } from "../../schedule/plan.js";
import { SIGNAL_TAG } from "../../schedule/schedule.js";
import { binomialTree } from "./trees.js";

enum Bypass {
  No,
  Yes,
}

/** As in the papers, only eager messages bypass the application. */
export function bypassIfEager(blockBytes: number | undefined): Bypass {
  return blockBytes !== undefined && blockBytes <= EAGER_BYTES ? Bypass.Yes : Bypass.No;
}

/**
 * Returns the tag of a message to a rank of the binomial tree. Only an interior rank, which has to
 * pass something on, is worth a signal.
 */
export function tagTo(plan: Plan, rank: number): number {
  const { parent, children } = binomialTree(rank, plan.participants, plan.root);
  const isInterior = parent !== undefined && children.length > 0;
  return isInterior && (plan.variant as Bypass) === Bypass.Yes ? SIGNAL_TAG : 0;
}
