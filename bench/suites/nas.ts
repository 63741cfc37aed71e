/** Times the NAS Parallel Benchmarks in examples/nas, and compares IS with programs/is.c. */
import { SORT_CLASSES } from "../../examples/nas/is-classes.js";
import { commandSide, nicmpiCommand } from "../command.js";
import { projectFile } from "../files.js";
import { ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side, type Timings } from "../measure.js";
import type { OpenMpi } from "../peers/open-mpi.js";
import { RANK_COUNTS } from "../sizes.js";
import type { Case, Section, Suite } from "../suite.js";
import { MINIMAL_EFFORT } from "../warm-up.js";

type Kernel = "IS" | "EP" | "CG" | "FT";

/** Reads the time per operation from a kernel's report, or NaN if verification failed. */
function secondsPerOperation(report: string): number {
  if (!/^Verification += SUCCESSFUL$/m.test(report)) return NaN;
  return 1e-6 / Number(/^Mop\/s += (\S+)$/m.exec(report)?.[1]);
}

function sortInC(openMpi: OpenMpi, className: string, ranks: number): Side {
  const { log2Keys, log2MaxKey, log2Buckets, probes } = SORT_CLASSES[className];
  const checks = probes.flatMap(({ index, rank, step, lag }) => [index, rank, step, lag]);
  const args = [log2Keys, log2MaxKey, log2Buckets, ...checks].map(String);
  return commandSide([...openMpi.command("is", ranks, "memory"), ...args], secondsPerOperation);
}

export function shareOfC({ nicmpi, openMpi }: Timings): number | undefined {
  return ratioOf(openMpi, nicmpi);
}

export function kernelCase(kernel: Kernel, className: string, ranks: number): Case {
  const program = projectFile(`examples/nas/${kernel.toLowerCase()}.ts`);
  return {
    name: `nas ${kernel} class-${className} ${ranks}-ranks`,
    effort: MINIMAL_EFFORT,
    sides: ({ openMpi }) => ({
      nicmpi: commandSide(nicmpiCommand(ranks, program, "--class", className), secondsPerOperation),
      openMpi: kernel === "IS" ? openMpi && sortInC(openMpi, className, ranks) : undefined,
    }),
    row: (timings) => [
      ...[kernel, className, String(ranks)],
      ...[timings.nicmpi, timings.openMpi].map((timing) => timingText(timing, (us) => 1 / us)),
      ratioText(shareOfC(timings)),
    ],
  };
}

export function nasSection(cases: Case[]): Section {
  return {
    title: "NAS kernels",
    note: "Each sample is a whole run, which must verify, and gives the rate that the kernel reports.",
    columns: ["Kernel", "Class", "Ranks", "nicmpi, Mop/s", "C on Open MPI, Mop/s", "Share of C's"],
    cases,
  };
}

export const nas: Suite = {
  name: "nas",
  summary: "The NAS kernels at class A on 2, 4 and 8 ranks, with IS beside C",
  sections: (isQuick) => [
    nasSection(
      (["IS", "EP", "CG", "FT"] as const).flatMap((kernel) =>
        RANK_COUNTS.map((ranks) => kernelCase(kernel, isQuick ? "S" : "A", ranks)),
      ),
    ),
  ],
};
