/**
 * A barrier in two levels: ranks check in with their node's leader through shared memory, the
 * leaders run the RDMA pairwise exchange, and each then releases its own.
 * Gupta et al., 2002, section 5.3; Mamidala et al., multicore collectives, section 4.
 *
 * With a core of M among K nodes, M lg M + 2(K - M) writes, however many ranks each has.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForLeaders } from "../../rdma/slot-transport.js";
import { pairwiseBarrier } from "./pairwise.js";

export const rdmaLeaderBarrier: Scheduled = {
  ...pairwiseBarrier,
  participantKind: "leaders",
  open: slotsForLeaders(0),
};
