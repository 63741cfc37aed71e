/**
 * An allreduce in two levels. Each node's leader combines its ranks' vectors in shared memory, the
 * leaders run the RDMA pairwise exchange, and each copies the result to its own ranks. The source
 * is Mamidala et al., multicore collectives, section 4.
 *
 * With K nodes of c ranks, a leader combines c - 1 + lg K times, and the other ranks only wait.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForLeaders } from "../../rdma/slot-transport.js";
import { rdmaPairwiseAllreduce, SLOT_DATA_BYTES } from "./rdma-pairwise.js";

export const rdmaLeaderAllreduce: Scheduled = {
  ...rdmaPairwiseAllreduce,
  participantKind: "leaders",
  open: slotsForLeaders(SLOT_DATA_BYTES),
};
