/**
 * The dissemination barrier. In round k each participant signals the one 2^k ahead, and waits for
 * the one 2^k behind. Agents send no ACKs, and one that misses a signal asks for it with a NACK.
 * The source is Yu, dissertation, 2006, sections 6.2 and 6.3.
 *
 * N participants send N⌈lg N⌉ packets in ⌈lg N⌉ rounds, whether or not N is a power of two.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";

export const disseminationBarrier: Scheduled = {
  recoversByNack: true,

  write(plan) {
    const { me, participants: count } = plan;
    plan.fence();
    for (let distance = 1; distance < count; distance *= 2) {
      plan.send((me + distance) % count);
      plan.receive((me + count - distance) % count);
      plan.fence();
    }
  },
};
