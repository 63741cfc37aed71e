/** The grid of five calls at three sizes, on which the main targets are set. */
import type { Arrays, CallSpec } from "../programs/calls.js";
import type { Operation } from "../programs/loops.js";
import { GRID_SIZES } from "../sizes.js";
import type { Case, Result, Section, Target } from "../suite.js";
import { fixedEffort } from "../warm-up.js";
import { ratioText } from "../markdown.js";
import {
  LATENCY_COLUMNS,
  latencyCase,
  layoutText,
  specsOf,
  overOpenMpi,
  PING_PONG_NOTE,
} from "./calls.js";

/** One layout of the grid. The limits apply to nicmpi's time divided by Open MPI's. */
export interface Grid {
  ranks: number;
  arrays: Arrays;
  meanAtMost: number;
  cellAtMost: number;
}

export const GRIDS: readonly Grid[] = [
  { ranks: 2, arrays: "alloc", meanAtMost: 1, cellAtMost: 2 },
  { ranks: 2, arrays: "ordinary", meanAtMost: 1.4, cellAtMost: 2.8 },
  { ranks: 8, arrays: "alloc", meanAtMost: 1, cellAtMost: 2.5 },
];

export const GRID_CALLS: Operation[] = ["ping-pong", "bcast", "allreduce", "allgather", "alltoall"];

/** How many calls a fresh job makes untimed, and then timed, at each of the sizes on 2 ranks. */
const CALLS_BY_SIZE = [40_000, 2000, 200];

/** The cells that have a tighter limit than their grid's. */
const CELL_LIMITS: Record<string, number | undefined> = {
  "allreduce 1MiB 2-ranks alloc": 0.6,
  "ping-pong 8B 2-ranks ordinary": 2,
  "allreduce 8B 2-ranks ordinary": 2,
};

export function geometricMean(ratios: readonly number[]): number {
  return Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
}

/** Summarises the cells that ran beside Open MPI, or returns undefined if none did. */
function summarise(
  results: readonly Result[],
): { cells: number; mean: number; worst: number; worstName: string } | undefined {
  const judged = results.filter(({ timings }) => timings.openMpi !== undefined);
  if (judged.length === 0) return undefined;
  const ratios = judged.map(({ timings }) => overOpenMpi(timings) ?? NaN);
  const worst = Math.max(...ratios);
  const worstName = judged[ratios.indexOf(worst)].name;
  return { cells: ratios.length, mean: geometricMean(ratios), worst, worstName };
}

function gridCase(ranks: number, spec: CallSpec): Case {
  const cell = latencyCase(ranks, spec);
  const calls = CALLS_BY_SIZE[GRID_SIZES.indexOf(spec.bytes)];
  const atMost = CELL_LIMITS[cell.name];
  const name = `${cell.name}: time over Open MPI's`;
  return {
    ...cell,
    effort: fixedEffort(ranks > 2 ? calls / 20 : calls),
    sides: async (testbed) => ({
      nicmpi: testbed.freshCalls(ranks, spec),
      openMpi: await testbed.callsInC(ranks, spec, "memory"),
    }),
    targets: (timings) => (atMost ? [{ name, figure: overOpenMpi(timings), atMost }] : []),
  };
}

export function gridSection({ ranks, arrays, meanAtMost, cellAtMost }: Grid): Section {
  const title = layoutText(ranks, arrays);
  const cases = GRID_CALLS.flatMap((call) => specsOf(call, GRID_SIZES, arrays)).map((spec) =>
    gridCase(ranks, spec),
  );
  return {
    title: `The grid: ${title}`,
    note: `A size is one rank's block. ${PING_PONG_NOTE} Each bcast includes a barrier.`,
    columns: LATENCY_COLUMNS,
    cases,
    conclusion(results) {
      const summary = summarise(results);
      if (summary === undefined) return "";
      return (
        `Over ${summary.cells} of ${cases.length} cells, the geometric mean is ` +
        `${ratioText(summary.mean)} and the worst is ${ratioText(summary.worst)} (${summary.worstName}).`
      );
    },
    targets(results): Target[] {
      const whole = results.length === cases.length ? summarise(results) : undefined;
      return [
        { name: `${title}: geometric mean`, figure: whole?.mean, atMost: meanAtMost },
        { name: `${title}: worst cell`, figure: whole?.worst, atMost: cellAtMost },
      ];
    },
  };
}
