/**
 * Allgather by concurrent broadcasting. Each of N agents is the root of a binomial tree, and all
 * the trees run at once. An agent forwards blocks from its own buffer, so it needs its ranks only
 * for their own blocks, and forwards the others even before its ranks have called. The source is
 * Yu, Buntinas and Panda, NIC-based allgather, 2004, section 4.1.2.
 *
 * Each participant sends N - 1 messages, each with one node's blocks. This suits long blocks.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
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
      // Hops double in length along a path, so the hop that brought these blocks here is the
      // highest set bit of the distance, and the first hop onward is twice that.
      let hop = 2 ** (32 - Math.clz32(distance));
      if (distance > 0) plan.receive((me + count - hop / 2) % count, blocks, origin);
      for (; distance + hop < count; hop *= 2) plan.send((me + hop) % count, blocks, origin);
    }
    fanOut(plan, all);
  },
};
