/**
 * The application-bypass reduction. Ranks combine up a binomial tree, but an interior rank does not
 * wait for a late child. It leaves its data with a signal handler and returns, and each late
 * message then raises a signal. The source is Wagner, thesis, 2004, chapter 3.
 *
 * With N ranks it takes N - 1 messages, and at most one signal for each of them.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { bypassIfEager, tagTo } from "../patterns/signals.js";
import { reduceToRoot } from "./tree.js";

export const bypassReduce: Scheduled = {
  variant: bypassIfEager,
  write: (plan) => reduceToRoot(plan, (rank) => tagTo(plan, rank)),
};
