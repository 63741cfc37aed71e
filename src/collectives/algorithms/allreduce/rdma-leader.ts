/**
 * An allreduce in two levels: each node's leader combines its ranks' vectors in shared memory, the
 * leaders run the RDMA pairwise exchange, and each hands out the result.
 * Mamidala et al., multicore collectives, section 4.
 *
 * A leader of c ranks among K nodes combines c - 1 + lg K times. The others do nothing.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForLeaders } from "../../rdma/slot-transport.js";
import { rdmaPairwiseAllreduce, SLOT_DATA_BYTES } from "./rdma-pairwise.js";

export const rdmaLeaderAllreduce: Scheduled = {
  ...rdmaPairwiseAllreduce,
  participantKind: "leaders",
  open: slotsForLeaders(SLOT_DATA_BYTES),
};
