/** Small, varied calls in a fresh job, which is what a real program meets. */
import { type Command, commandSide, nicmpiCommand } from "../command.js";
import { programFile } from "../files.js";
import { ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side, type Timings } from "../measure.js";
import type { EverydayCallName } from "../programs/everyday.js";
import type { Case, Result, Section, Suite, Target } from "../suite.js";
import { MINIMAL_EFFORT } from "../warm-up.js";
import { geometricMean } from "./grid.js";

export const EVERYDAY_CALLS: Record<EverydayCallName, string> = {
  "allreduce-number": "allreduce of a number",
  allreduce: "allreduce",
  iallreduce: "iallreduce and wait",
  bcast: "bcast from a moving root, barrier",
  scan: "scan, barrier",
  alltoallv: "alltoallv",
  sendrecv: "sendrecv round a ring",
  halo: "halo of two irecv and two isend",
};

const FIRST_CALLS = 1000;
/** No cell may be further than this above the limit on its mean. */
const CELL_FACTOR = 4;

/** The limits are on the geometric mean of our time over a peer's. */
export interface EverydayGrid {
  ranks: number;
  /** The length of the warm pass, and of the untimed pass before it. */
  warmCalls: number;
  firstOverMpi4py: number;
  warmOverC: number;
}

export const EVERYDAY_GRIDS: readonly EverydayGrid[] = [
  { ranks: 2, warmCalls: 40_000, firstOverMpi4py: 3, warmOverC: 1.8 },
  { ranks: 4, warmCalls: 10_000, firstOverMpi4py: 1.5, warmOverC: 1.3 },
  { ranks: 8, warmCalls: 10_000, firstOverMpi4py: 1.5, warmOverC: 1.2 },
];

type Ratio = (timings: Timings) => number | undefined;

const firstRatio: Ratio = ({ first, firstMpi4py }) => ratioOf(first, firstMpi4py);
const warmRatio: Ratio = ({ warm, warmC }) => ratioOf(warm, warmC);

/**
 * The first and the last pass of one job, as two sides. Only the first side starts jobs. The second
 * reads what they printed, so it must come after the first among a case's sides.
 */
function passesOf(command: Command, passes: readonly number[]): [first: Side, last: Side] {
  const lastPasses: number[] = [];
  const first = commandSide([...command, ...passes.map(String)], (output) => {
    const seconds = output.split(" ").map(Number);
    lastPasses.push(seconds[passes.length - 1]);
    return seconds.length === passes.length ? seconds[0] : NaN;
  });
  return [first, { kind: "whole", sample: () => Promise.resolve(lastPasses.shift() ?? NaN) }];
}

function everydayCase(call: EverydayCallName, ranks: number, passes: readonly number[]): Case {
  return {
    name: `everyday ${call} ${ranks}-ranks`,
    effort: MINIMAL_EFFORT,
    sides({ openMpi, mpi4py }) {
      const [first, warm] = passesOf(
        nicmpiCommand(ranks, programFile("everyday.ts"), call),
        passes,
      );
      const inC =
        openMpi && passesOf([...openMpi.command("everyday", ranks, "memory"), call], passes);
      const inPython =
        mpi4py && passesOf([...mpi4py.command("everyday", ranks), call], [passes[0]]);
      return { first, warm, firstC: inC?.[0], warmC: inC?.[1], firstMpi4py: inPython?.[0] };
    },
    row: (timings) => [
      EVERYDAY_CALLS[call],
      ...[timings.first, timings.firstC, timings.firstMpi4py].map((timing) => timingText(timing)),
      ratioText(firstRatio(timings)),
      ...[timings.warm, timings.warmC].map((timing) => timingText(timing)),
      ratioText(warmRatio(timings)),
    ],
  };
}

/** The targets on a mean and on the worst cell, which are judged only if every call has a ratio. */
function targetsOn(
  name: string,
  results: readonly Result[],
  ratio: Ratio,
  atMost: number,
): Target[] {
  const ratios = results.flatMap(({ timings }) => ratio(timings) ?? []);
  const isWhole = ratios.length === Object.keys(EVERYDAY_CALLS).length;
  return [
    {
      name: `${name}: geometric mean`,
      figure: isWhole ? geometricMean(ratios) : undefined,
      atMost,
    },
    {
      name: `${name}: worst cell`,
      figure: isWhole ? Math.max(...ratios) : undefined,
      atMost: CELL_FACTOR * atMost,
    },
  ];
}

export function everydaySection(grid: EverydayGrid, isQuick = false): Section {
  const { ranks, warmCalls, firstOverMpi4py, warmOverC } = grid;
  const passes = isQuick ? [10, 10, 10] : [FIRST_CALLS, warmCalls, warmCalls];
  const [first, warm] = [passes[0], passes[2]].map((calls) => calls.toLocaleString("en-US"));
  return {
    title: `Everyday calls on ${ranks} ranks`,
    note:
      `Microseconds per iteration, on 128-byte ordinary arrays. Each sample is a fresh job. It times its ` +
      `first ${first} iterations after one barrier, runs ${warm} more untimed, and then times ${warm} warm ones.`,
    columns: ["Call", "First", "In C", "In mpi4py", "Over mpi4py", "Warm", "In C", "Over C"],
    cases: (Object.keys(EVERYDAY_CALLS) as EverydayCallName[]).map((call) =>
      everydayCase(call, ranks, passes),
    ),
    targets: (results) => [
      ...targetsOn(
        `First calls on ${ranks} ranks, over mpi4py`,
        results,
        firstRatio,
        firstOverMpi4py,
      ),
      ...targetsOn(`Warm calls on ${ranks} ranks, over C`, results, warmRatio, warmOverC),
    ],
  };
}

export const everyday: Suite = {
  name: "everyday",
  summary: "Small, varied calls from a fresh job's first, beside C and mpi4py",
  sections: (isQuick) =>
    EVERYDAY_GRIDS.slice(0, isQuick ? 1 : undefined).map((grid) => everydaySection(grid, isQuick)),
};
