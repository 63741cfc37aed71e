/**
 * Allgather round a ring. Each rank sends the next rank its own block, and then each block that it
 * has just received from the previous rank.
 *
 * N ranks take N - 1 rounds of one block, and each communicates only with its two neighbours. This
 * suits long blocks.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";

export const ringAllgather: Scheduled = {
  write(plan) {
    const { me, participants: count } = plan;
    const all = plan.output(me);
    let latest = plan.input(me);
    plan.copy(plan.share(all, me), latest);
    for (let distance = 1; distance < count; distance++) {
      plan.send((me + 1) % count, latest);
      latest = plan.share(all, (me + count - distance) % count);
      plan.receive((me + count - 1) % count, latest);
    }
  },
};
