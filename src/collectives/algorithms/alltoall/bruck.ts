/**
 * Bruck's store-and-forward alltoall. Blocks are numbered by how far round the ring of ranks they
 * must go. In round k, all the blocks whose number has bit k set move 2^k ranks ahead, in one
 * message. The source is Kumar et al., multicore alltoall, section 2.4.
 *
 * Each of N ranks sends ⌈lg N⌉ messages, each of up to N/2 blocks. This suits short blocks.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Span } from "../../schedule/schedule.js";

/** Returns the ranges of cells whose index has the bit `hop` set. */
function movingRuns(blocks: Span, hop: number): Span[] {
  const runs: Span[] = [];
  for (let first = hop; first < blocks.cells; first += 2 * hop) {
    runs.push(blocks.slice(first, Math.min(hop, blocks.cells - first)));
  }
  return runs;
}

export const bruckAlltoall: Scheduled = {
  write(plan) {
    const { me, participants: count } = plan;
    const input = plan.input(me);
    const blocks = plan.scratch(count);
    plan.copy(blocks.slice(0, count - me), input.slice(me, count - me));
    if (me > 0) plan.copy(blocks.slice(count - me, me), input.slice(0, me));

    const leaving = plan.scratch(count >> 1);
    const arriving = plan.scratch(count >> 1);
    for (let hop = 1; hop < count; hop *= 2) {
      const runs = movingRuns(blocks, hop);
      const cells = runs.reduce((sum, run) => sum + run.cells, 0);
      runs.forEach((run, i) => plan.copy(leaving.slice(i * hop, run.cells), run));
      plan.send((me + hop) % count, leaving.slice(0, cells));
      plan.receive((me + count - hop) % count, arriving.slice(0, cells));
      runs.forEach((run, i) => plan.copy(run, arriving.slice(i * hop, run.cells)));
    }

    for (let distance = 0; distance < count; distance++) {
      const source = (me + count - distance) % count;
      plan.copy(plan.share(plan.output(me), source), blocks.slice(distance, 1));
    }
  },
};
