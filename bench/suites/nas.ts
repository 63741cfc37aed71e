/**
 * Times the NAS Parallel Benchmarks in examples/nas beside NASA's own programs, if NPB_BIN names
 * their folder. Without them, IS is compared with its twin in programs/is.c.
 */
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { SORT_CLASSES } from "../../examples/nas/is-classes.js";
import { commandSide, nicmpiCommand } from "../command.js";
import { projectFile } from "../files.js";
import { ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side, type Sides, type Timings } from "../measure.js";
import type { OpenMpi } from "../peers/open-mpi.js";
import { RANK_COUNTS } from "../sizes.js";
import type { Case, Result, Section, Suite, Target } from "../suite.js";
import { MINIMAL_EFFORT } from "../warm-up.js";
import { geometricMean } from "./grid.js";

export const KERNELS = ["IS", "EP", "CG", "FT", "MG"] as const;
type Kernel = (typeof KERNELS)[number];

/** Reads the time per operation from our report or from NASA's, or NaN if verification failed. */
function secondsPerOperation(report: string): number {
  if (!/^ ?Verification += +SUCCESSFUL$/m.test(report)) return NaN;
  return 1e-6 / Number(/^ ?Mop\/s(?: total)? += +(\S+)$/m.exec(report)?.[1]);
}

function sortInC(openMpi: OpenMpi, className: string, ranks: number): Side {
  const { log2Keys, log2MaxKey, log2Buckets, probes } = SORT_CLASSES[className];
  const checks = probes.flatMap(({ index, rank, step, lag }) => [index, rank, step, lag]);
  const args = [log2Keys, log2MaxKey, log2Buckets, ...checks].map(String);
  return commandSide([...openMpi.command("is", ranks, "memory"), ...args], secondsPerOperation);
}

/** Returns the path of NASA's program, which NPB 3.4 names like is.A.x, if NPB_BIN holds it. */
function nasaProgram(kernel: Kernel, className: string): string | undefined {
  const folder = process.env.NPB_BIN;
  if (!folder) return undefined;
  if (!existsSync(folder)) throw new Error(`NPB_BIN is ${folder}, but there is no such folder`);
  const path = join(resolve(folder), `${kernel.toLowerCase()}.${className}.x`);
  return existsSync(path) ? path : undefined;
}

function peerOf(openMpi: OpenMpi, kernel: Kernel, className: string, ranks: number): Sides {
  const program = nasaProgram(kernel, className);
  if (program === undefined)
    return kernel === "IS" ? { twin: sortInC(openMpi, className, ranks) } : {};
  return {
    nasa: commandSide([...openMpi.launcher(ranks, "memory"), program], secondsPerOperation),
  };
}

function shareOfPeer({ nicmpi, nasa, twin }: Timings): number | undefined {
  return ratioOf(nasa ?? twin, nicmpi);
}

function caseName(kernel: Kernel, className: string, ranks: number): string {
  return `nas ${kernel} class-${className} ${ranks}-ranks`;
}

/** `atLeast` is the case's target, if it has one, as a share of its peer's rate. */
export function kernelCase(
  kernel: Kernel,
  className: string,
  ranks: number,
  atLeast?: number,
): Case {
  const program = projectFile(`examples/nas/${kernel.toLowerCase()}.ts`);
  return {
    name: caseName(kernel, className, ranks),
    effort: MINIMAL_EFFORT,
    sides: ({ openMpi }) => ({
      nicmpi: commandSide(nicmpiCommand(ranks, program, "--class", className), secondsPerOperation),
      ...(openMpi && peerOf(openMpi, kernel, className, ranks)),
    }),
    row(timings) {
      const { nicmpi, nasa, twin } = timings;
      return [
        ...[kernel, className, String(ranks), nasa ? "NASA's" : twin ? "C twin" : "–"],
        ...[nicmpi, nasa ?? twin].map((timing) => timingText(timing, (us) => 1 / us)),
        ratioText(shareOfPeer(timings)),
      ];
    },
    targets(timings) {
      if (atLeast === undefined) return [];
      const peer = timings.twin ? "the C twin's" : "NASA's";
      const name = `NAS ${kernel} class ${className} on ${ranks} ranks: share of ${peer} Mop/s`;
      return [{ name, figure: shareOfPeer(timings), atLeast }];
    },
  };
}

export function nasSection(cases: Case[]): Section {
  return {
    title: "NAS kernels",
    note:
      "Each sample is a whole run, which must verify, and gives the rate that the kernel reports. " +
      "The peer runs on Open MPI. It is NASA's program if NPB_BIN names a folder that has it.",
    columns: ["Kernel", "Class", "Ranks", "Peer", "nicmpi, Mop/s", "Peer, Mop/s", "Share"],
    cases,
  };
}

/** These are judged only if all five kernels ran beside NASA's. */
function overallTargets(results: readonly Result[], className: string): Target[] {
  const shares = KERNELS.flatMap((kernel) => {
    const timings = results.find(({ name }) => name === caseName(kernel, className, 2))?.timings;
    return ratioOf(timings?.nasa, timings?.nicmpi) ?? [];
  });
  const isWhole = shares.length === KERNELS.length;
  const name = `NAS class ${className} on 2 ranks, the five kernels' shares of NASA's Mop/s`;
  return [
    {
      name: `${name}: geometric mean`,
      figure: isWhole ? geometricMean(shares) : undefined,
      atLeast: 0.7,
    },
    { name: `${name}: lowest`, figure: isWhole ? Math.min(...shares) : undefined, atLeast: 0.5 },
  ];
}

function everyKernel(className: string): Section {
  const cases = KERNELS.flatMap((kernel) =>
    RANK_COUNTS.map((ranks) =>
      kernelCase(kernel, className, ranks, kernel === "IS" && ranks === 2 ? 0.85 : undefined),
    ),
  );
  return { ...nasSection(cases), targets: (results) => overallTargets(results, className) };
}

/** In a small class on many ranks, most of the time goes to the MPI calls. */
function smallProblems(): Section {
  const cases = (["IS", "CG"] as const).flatMap((kernel) =>
    [4, 8].map((ranks) => kernelCase(kernel, "W", ranks, 0.6)),
  );
  return { ...nasSection(cases), title: "NAS kernels, small problems on many ranks" };
}

export const nas: Suite = {
  name: "nas",
  summary:
    "The NAS kernels on 2, 4 and 8 ranks, beside NASA's programs in NPB_BIN or a C twin of IS",
  sections: (isQuick) => [everyKernel(isQuick ? "S" : "A"), smallProblems()],
};
