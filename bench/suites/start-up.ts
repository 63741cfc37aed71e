/** Measures how long a job takes to start and end. */
import { commandSide, nicmpiCommand } from "../command.js";
import { programFile, projectFile } from "../files.js";
import { ABSENT, ratioText, timingText } from "../markdown.js";
import { ratioOf } from "../measure.js";
import type { Case, Section } from "../suite.js";
import { STANDARD_EFFORT, type Counts } from "../warm-up.js";
import { overOpenMpi } from "./calls.js";

const RANKS = 4;
/** A program that starts as many threads as the job has, which is one more for the agent. */
const EMPTY_WORKERS = `for (let i = 0; i <= ${RANKS}; i++) new worker_threads.Worker("", { eval: true });`;

const inMs = (us: number): number => us / 1e3;

function secondsIfAllGreet(output: string, seconds: number): number {
  const lines = output.split("\n");
  for (let rank = 0; rank < RANKS; rank++)
    if (!lines.at(rank)?.startsWith(`Hello from rank ${rank} of ${RANKS}`)) return NaN;
  return seconds;
}

const hello: Case = {
  name: `start-up hello ${RANKS}-ranks`,
  effort: STANDARD_EFFORT,
  sides: ({ openMpi }) => ({
    nicmpi: commandSide(nicmpiCommand(RANKS, projectFile("examples/hello.ts")), secondsIfAllGreet),
    openMpi: openMpi && commandSide(openMpi.command("hello", RANKS, "memory"), secondsIfAllGreet),
    workers: commandSide([process.execPath, "-e", EMPTY_WORKERS], (_, seconds) => seconds),
  }),
  row: (timings) => [
    `Hello, ${RANKS} ranks`,
    timingText(timings.nicmpi, inMs),
    timingText(timings.openMpi, inMs),
    ratioText(overOpenMpi(timings)),
  ],
  targets: (timings) => [
    {
      name: `Hello on ${RANKS} ranks: time over mpirun's`,
      figure: overOpenMpi(timings),
      atMost: 1,
    },
    {
      name: `Hello on ${RANKS} ranks: time over that of ${RANKS + 1} empty workers`,
      figure: ratioOf(timings.nicmpi, timings.workers),
      atMost: 1.5,
    },
  ],
};

const warmJob: Case = {
  name: `start-up warm-job ${RANKS}-ranks`,
  effort: STANDARD_EFFORT,
  async sides(testbed) {
    const world = await testbed.world({ ranks: RANKS });
    const empty = programFile("empty.ts");
    const sample = async ({ warmUp, iterations }: Counts): Promise<number> => {
      for (let i = 0; i < warmUp; i++) await world.run(empty);
      const start = performance.now();
      for (let i = 0; i < iterations; i++) await world.run(empty);
      return (performance.now() - start) / 1e3 / iterations;
    };
    return { nicmpi: { kind: "javascript", sample } };
  },
  row: ({ nicmpi }) => [
    `An empty job on a warm world, ${RANKS} ranks`,
    timingText(nicmpi, inMs),
    ABSENT,
    ABSENT,
  ],
  targets: ({ nicmpi }) => [
    { name: "An empty job on a warm world: ms", figure: nicmpi && inMs(nicmpi.median), atMost: 2 },
  ],
};

export const startUpSection: Section = {
  title: "Start-up",
  note: "Hello is the whole command. The TypeScript comes from the cache, and the C is compiled already.",
  columns: ["Job", "nicmpi, ms", "Open MPI, ms", "Ratio"],
  cases: [hello, warmJob],
};
