/**
 * The pairwise-exchange barrier by RDMA, with no messages. In each round a rank writes the
 * barrier's number into its partner's memory, and polls its own memory. The sources are Kini,
 * thesis, 2003, section 4.1.1, and Gupta et al., 2002, section 5.1.
 *
 * If M is the largest power of two in N, then N ranks make M lg M + 2(N - M) writes.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";
import { pairwiseBarrier } from "./pairwise.js";

export const rdmaPairwiseBarrier: Scheduled = { ...pairwiseBarrier, open: slotsForRanks(0) };
