/**
 * A barrier in which ranks write the barrier's number up a tree by RDMA, and rank 0 releases them
 * all with one multicast. A rank that misses the multicast sends a NACK, which rank 0's agent
 * answers. The source is Kini, thesis, 2003, section 4.1.3.
 *
 * N ranks make N - 1 writes and one multicast.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";
import { MULTICAST_TAG, NOTHING } from "../../schedule/schedule.js";
import { FAN_IN } from "../patterns/fan-in.js";
import { nomialTree } from "../patterns/trees.js";

export const rdmaMulticastBarrier: Scheduled = {
  parameters: [FAN_IN],
  open: slotsForRanks(0),

  write(plan) {
    const { parent, children } = nomialTree(plan.me, plan.participants, plan.parameter(FAN_IN));
    for (const child of children) plan.receive(child);
    plan.fence();
    if (parent === undefined) return plan.multicast();
    plan.send(parent);
    plan.receive(0, NOTHING, MULTICAST_TAG);
    plan.fence();
  },
};
