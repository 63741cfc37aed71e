/**
 * Bruck's store-and-forward alltoall. The source is Kumar et al., multicore alltoall,
 * section 2.4.
 *
 * Each of N ranks sends ⌈lg N⌉ messages, each of up to N/2 blocks. This suits short blocks.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { Exchange, exchangeAmongRanks } from "../patterns/exchanges.js";

export const bruckAlltoall: Scheduled = {
  write: (plan) => exchangeAmongRanks(plan, Exchange.Bruck),
};
