/**
 * Pairwise exchange with no messages: each rank writes the barrier's number into its partner's
 * memory, and watches its own. Kini, thesis, 2003, section 4.1.1; Gupta et al., 2002, section 5.1.
 *
 * With a core of M, M lg M + 2(N - M) writes.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";
import { pairwiseBarrier } from "./pairwise.js";

export const rdmaPairwiseBarrier: Scheduled = { ...pairwiseBarrier, open: slotsForRanks(0) };
