/**
 * Concurrent broadcasting: every agent is the root of a binomial tree, and all N trees run at once.
 * A block hops on from the agent's own buffer, so an agent reads only its own blocks from its ranks,
 * and forwards the others' even before its ranks have called.
 * Yu, Buntinas and Panda, NIC-based allgather, 2004, section 4.1.2.
 *
 * N - 1 messages from each participant, each one node's blocks. Best for long blocks.
 */
import type { Scheduled } from "../../algorithm.js";
import { fanOut } from "../patterns/members.js";

export const concurrentAllgather: Scheduled = {
  bypassesHosts: true,
  recoversByNack: true,

  write(plan) {
    const { me, participants: count } = plan;
    const all = plan.scratch(plan.ranks);
    plan.copy(plan.share(all, me), plan.inputsAt(0));
    for (let distance = 0; distance < count; distance++) {
      const origin = (me + count - distance) % count;
      const blocks = plan.share(all, origin);
      // Hops double in length, so the one that brought the blocks is the distance's highest bit.
      let hop = 2 ** (32 - Math.clz32(distance));
      if (distance > 0) plan.receive((me + count - hop / 2) % count, blocks, origin);
      for (; distance + hop < count; hop *= 2) plan.send((me + hop) % count, blocks, origin);
    }
    fanOut(plan, all);
  },
};
