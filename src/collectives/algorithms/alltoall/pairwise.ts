/**
 * Alltoall by pairwise exchange. The source is Kumar et al., multicore alltoall, section 2.4.
 *
 * N ranks take N - 1 rounds of one block, so no rank is sent many blocks at once. This suits long
 * blocks.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { Exchange, exchangeAmongRanks } from "../patterns/exchanges.js";

export const pairwiseAlltoall: Scheduled = {
  write: (plan) => exchangeAmongRanks(plan, Exchange.Pairwise),
};
