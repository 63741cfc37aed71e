/** Cases that time one MPI call in nicmpi and in C on Open MPI. Several suites use them. */
import { COLLECTIVE_NAMES } from "../../src/collectives/registry.js";
import type { Testbed } from "../testbed.js";
import { ABSENT, figureText, ratioText, timingText } from "../markdown.js";
import { ratioOf, type Sides, type Timings } from "../measure.js";
import type { Arrays, CallSpec } from "../programs/calls.js";
import type { Operation, WorldCollective } from "../programs/loops.js";
import { MIB, RANK_COUNTS, sizeName, sizeText, sweepEffort, sweptSizes } from "../sizes.js";
import type { Case, Section, Suite } from "../suite.js";

export const WORLD_COLLECTIVES = COLLECTIVE_NAMES.filter(
  (name): name is WorldCollective => !name.startsWith("neighbor"),
);

export const ARRAYS: readonly Arrays[] = ["alloc", "ordinary"];

export const LATENCY_COLUMNS = ["Call", "Size", "nicmpi, µs", "Open MPI, µs", "Ratio"];
export const STREAM_COLUMNS = [
  ...["Size", "Window", "nicmpi, MB/s", "Open MPI, MB/s"],
  ...["nicmpi, messages/ms", "Open MPI, messages/ms", "Ratio"],
];

export const PING_PONG_NOTE =
  "Ping-pong is half a round trip, with all the ranks playing in pairs.";
export const STREAM_NOTE =
  "A sender starts a window of `isend`s, each with its own arrays, and awaits an acknowledgement. " +
  "Rates are the sum over all pairs of ranks, and the ratio is of times.";

export function layoutText(ranks: number, arrays: Arrays): string {
  return `${ranks} ranks, ${arrays === "alloc" ? "`mpi.alloc`" : arrays} arrays`;
}

export function callName(ranks: number, { operation, bytes, arrays }: CallSpec): string {
  return `${operation}${bytes === 0 ? "" : ` ${sizeName(bytes)}`} ${ranks}-ranks ${arrays}`;
}

/** nicmpi's time divided by Open MPI's, or undefined if either did not run. */
export function overOpenMpi({ nicmpi, openMpi }: Timings): number | undefined {
  return ratioOf(nicmpi, openMpi);
}

export function latencyCase(ranks: number, spec: CallSpec): Case {
  const { operation, bytes } = spec;
  return {
    name: callName(ranks, spec),
    effort: sweepEffort(bytes),
    sides: async (testbed: Testbed): Promise<Sides> => ({
      nicmpi: await testbed.calls({ ranks }, spec),
      openMpi: await testbed.callsInC(ranks, spec, "memory"),
    }),
    row: (timings) => [
      operation,
      bytes === 0 ? ABSENT : sizeText(bytes),
      timingText(timings.nicmpi),
      timingText(timings.openMpi),
      ratioText(overOpenMpi(timings)),
    ],
  };
}

/** A bandwidth test with the OSU benchmarks' window of 64 messages, limited to 64 MiB in all. */
export function streamSpec(bytes: number, arrays: Arrays): Required<CallSpec> {
  return { operation: "bandwidth", bytes, arrays, window: Math.min(64, (64 * MIB) / bytes) };
}

export function streamCase(ranks: number, spec: Required<CallSpec>): Case {
  const { bytes, window } = spec;
  const messages = (window * ranks) / 2;
  return {
    ...latencyCase(ranks, spec),
    effort: sweepEffort(bytes === 8 ? bytes : bytes * window),
    row: (timings) => {
      const both = [timings.nicmpi, timings.openMpi];
      return [
        sizeText(bytes),
        String(window),
        ...both.map((timing) => timingText(timing, (us) => (messages * bytes) / us)),
        ...both.map((timing) => figureText(timing && (messages * 1e3) / timing.median)),
        ratioText(overOpenMpi(timings)),
      ];
    },
  };
}

/** Makes a spec for each size, or a single one for a barrier, which has no size. */
export function specsOf(operation: Operation, sizes: number[], arrays: Arrays): CallSpec[] {
  return (operation === "barrier" ? [0] : sizes).map((bytes) => ({ operation, bytes, arrays }));
}

function messageSections(ranks: number, arrays: Arrays, sizes: number[]): Section[] {
  return [
    {
      title: `Latency: ${layoutText(ranks, arrays)}`,
      note: PING_PONG_NOTE,
      columns: LATENCY_COLUMNS,
      cases: specsOf("ping-pong", sizes, arrays).map((spec) => latencyCase(ranks, spec)),
    },
    {
      title: `Bandwidth and message rate: ${layoutText(ranks, arrays)}`,
      note: STREAM_NOTE,
      columns: STREAM_COLUMNS,
      cases: sizes.map((bytes) => streamCase(ranks, streamSpec(bytes, arrays))),
    },
  ];
}

export const messages: Suite = {
  name: "messages",
  summary: "Latency, bandwidth and message rate, from 8 B to 16 MiB on 2, 4 and 8 ranks",
  sections: (isQuick) =>
    RANK_COUNTS.flatMap((ranks) =>
      ARRAYS.flatMap((arrays) => messageSections(ranks, arrays, sweptSizes(isQuick))),
    ),
};

export const collectives: Suite[] = RANK_COUNTS.map((ranks) => ({
  name: `collectives-${ranks}`,
  summary: `Every collective, from 8 B to 16 MiB on ${ranks} ranks`,
  sections: (isQuick) => [
    {
      title: `Collectives: ${layoutText(ranks, "alloc")}`,
      note:
        "A size is one rank's block. Calls with a root, and the scans, include a barrier. " +
        "In the `v` forms C is told the receive counts, which nicmpi works out.",
      columns: LATENCY_COLUMNS,
      cases: WORLD_COLLECTIVES.flatMap((name) => specsOf(name, sweptSizes(isQuick), "alloc")).map(
        (spec) => latencyCase(ranks, spec),
      ),
    },
  ],
}));
