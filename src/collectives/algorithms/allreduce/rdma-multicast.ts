/**
 * An allreduce in which ranks write their partial results up a tree by RDMA, and rank 0 multicasts
 * the result in one datagram. A rank that misses the multicast sends a NACK, which rank 0's agent
 * answers. The source is Kini, thesis, 2003, sections 5.2.2 and 5.4.
 *
 * N ranks make N - 1 writes, N - 1 combinations and one multicast.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import { EAGER_BYTES } from "../../../messaging/messenger.js";
import type { Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";
import { MULTICAST_TAG } from "../../schedule/schedule.js";
import { FAN_IN } from "../patterns/fan-in.js";
import { nomialTree } from "../patterns/trees.js";

export const rdmaMulticastAllreduce: Scheduled = {
  parameters: [FAN_IN],
  maxBlockBytes: () => EAGER_BYTES,
  open: slotsForRanks(EAGER_BYTES),

  write(plan) {
    const { parent, children } = nomialTree(plan.me, plan.participants, plan.parameter(FAN_IN));
    const result = plan.output(plan.me);
    let sum = plan.input(plan.me);
    for (const child of children) {
      const theirs = plan.scratch(1);
      plan.receive(child, theirs);
      sum = plan.reduce(result, sum, theirs);
    }
    if (parent === undefined) {
      plan.copy(result, sum);
      return plan.multicast(result);
    }
    plan.send(parent, sum);
    // The receive begins only after the write to the parent, so that the wait for a slow subtree is
    // not mistaken for a lost multicast.
    plan.fence();
    plan.receive(0, result, MULTICAST_TAG);
  },
};
