/**
 * Alltoall by pairwise exchange. In round i, rank r swaps blocks with rank r XOR i. If the number
 * of ranks is not a power of two, it instead sends to the rank i ahead and receives from the rank i
 * behind. The source is Kumar et al., multicore alltoall, section 2.4.
 *
 * N ranks take N - 1 rounds of one block, so no rank is sent many blocks at once. This suits long
 * blocks.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";

export const pairwiseAlltoall: Scheduled = {
  write(plan) {
    const { me, participants: count } = plan;
    const input = plan.input(me);
    const output = plan.output(me);
    const isPowerOfTwo = (count & (count - 1)) === 0;
    plan.copy(plan.share(output, me), plan.share(input, me));
    for (let round = 1; round < count; round++) {
      const to = isPowerOfTwo ? me ^ round : (me + round) % count;
      const from = isPowerOfTwo ? to : (me + count - round) % count;
      if (round > 1) plan.fence();
      plan.send(to, plan.share(input, to));
      plan.receive(from, plan.share(output, from));
    }
  },
};
