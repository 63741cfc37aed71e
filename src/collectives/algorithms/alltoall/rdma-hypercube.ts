/**
 * Alltoall as a hypercube exchange by RDMA write-gather. A rank holds *runs*, each of which has one
 * origin rank's blocks for a range of destinations. In every round the rank writes its partner's
 * half of all its runs as one gather list, straight from where they arrived. The source is Sur, Jin
 * and Panda, 2004, section 5.3.
 *
 * Each of N ranks makes lg N writes, each of N/2 blocks. This suits short blocks.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import { KIB } from "../../../memory/layout.js";
import type { Restriction, Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";

/** The size of each registered receive buffer, or *slot*, which takes one round's N/2 blocks. */
const SLOT_DATA_BYTES = 64 * KIB;

export const POWER_OF_TWO: Restriction = {
  needs: "a number of ranks that is a power of two",
  holds: ({ comm: { size } }) => (size & (size - 1)) === 0,
};

export const rdmaHypercubeAlltoall: Scheduled = {
  maxBlockBytes: (ranks) => (2 * SLOT_DATA_BYTES) / ranks,
  open: slotsForRanks(SLOT_DATA_BYTES, SLOT_DATA_BYTES),

  write(plan) {
    const { me } = plan;
    let runs = [{ origin: me, blocks: plan.input(me) }];
    for (let half = plan.participants / 2; half >= 1; half /= 2) {
      const partner = me ^ half;
      const keptStart = me & half;
      plan.sendGathered(
        partner,
        runs.map(({ blocks }) => blocks.slice(half - keptStart, half)),
      );
      const arrived = plan.scratch(runs.length * half);
      plan.receive(partner, arrived);
      runs = [
        ...runs.map(({ origin, blocks }) => ({ origin, blocks: blocks.slice(keptStart, half) })),
        ...runs.map(({ origin }, i) => ({
          origin: origin ^ half,
          blocks: arrived.slice(i * half, half),
        })),
      ];
    }
    for (const { origin, blocks } of runs) plan.copy(plan.output(me).slice(origin, 1), blocks);
  },
};
