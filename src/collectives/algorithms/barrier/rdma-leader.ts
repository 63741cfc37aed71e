/**
 * A barrier in two levels. Ranks signal their node's leader through shared memory, the leaders run
 * the RDMA pairwise exchange, and each leader then releases its own ranks. The sources are Gupta et
 * al., 2002, section 5.3, and Mamidala et al., multicore collectives, section 4.
 *
 * If M is the largest power of two in K, then K nodes make M lg M + 2(K - M) writes, however many
 * ranks each has.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForLeaders } from "../../rdma/slot-transport.js";
import { pairwiseBarrier } from "./pairwise.js";

export const rdmaLeaderBarrier: Scheduled = {
  ...pairwiseBarrier,
  participantKind: "leaders",
  open: slotsForLeaders(0),
};
