/** Runs the chosen cases, and prints their tables as Markdown. */
import { cpus } from "node:os";
import { usableCores } from "../src/launch/pool/cores.js";
import { casesOf, type Chosen } from "./choose.js";
import { Testbed } from "./testbed.js";
import { ratioText, table } from "./markdown.js";
import { measure } from "./measure.js";
import { findMpi4py } from "./peers/mpi4py.js";
import { C_FLAGS, findOpenMpi } from "./peers/open-mpi.js";
import { Progress } from "./progress.js";
import {
  type Case,
  type Result,
  type Section,
  type Target,
  type Verdict,
  verdictOf,
} from "./suite.js";
import { SMOKE_TEST_EFFORT } from "./warm-up.js";

/** What `--json` writes. */
export interface Figures {
  format: 1;
  machine: {
    cpu: string;
    cores: number;
    node: string;
    openMpi: string | undefined;
    mpi4py: string | undefined;
  };
  quick: boolean;
  unit: "microseconds";
  cases: (Result & { suite: string })[];
  targets: (Target & { verdict: Verdict })[];
  failures: { name: string; message: string }[];
}

export class Run {
  readonly figures: Figures;
  private readonly testbed: Testbed;
  private readonly progress: Progress;

  constructor(
    private readonly chosen: readonly Chosen[],
    quick: boolean,
  ) {
    const cores = usableCores();
    const openMpi = findOpenMpi(cores);
    const mpi4py = openMpi && findMpi4py(openMpi);
    const cpu = cpus().at(0)?.model.trim() ?? "Unknown CPU";
    const machine = {
      cpu,
      cores,
      node: process.versions.node,
      openMpi: openMpi?.version,
      mpi4py: mpi4py?.version,
    };
    const unit = "microseconds";
    this.figures = { format: 1, machine, quick, unit, cases: [], targets: [], failures: [] };
    this.testbed = new Testbed(openMpi, mpi4py);
    this.progress = new Progress(chosen.flatMap(casesOf).length);
  }

  /** Calls `save` after each section, so that an interrupted run keeps what it has. */
  async all(save: (figures: Figures) => void): Promise<void> {
    console.log(header(this.figures));
    for (const { suite, sections } of this.chosen) {
      for (const section of sections) {
        await this.section(suite.name, section).finally(() => this.testbed.clear());
        save(this.figures);
      }
    }
    const { targets, failures } = this.figures;
    if (targets.length > 0) print("## Targets", targetTable(targets));
    if (failures.length > 0) print("## Failed", failures.map(({ name }) => `- ${name}`).join("\n"));
  }

  private async section(suite: string, section: Section): Promise<void> {
    const results: Result[] = [];
    const rows: string[][] = [];
    const targets: Target[] = [];
    for (const next of section.cases) {
      const result = await this.attempt(next);
      if (result === undefined) continue;
      results.push(result);
      rows.push(next.row(result.timings));
      targets.push(...(next.targets?.(result.timings) ?? []));
    }
    if (results.length === 0) return;
    const conclusion = section.conclusion?.(results) ?? "";
    print(`## ${section.title}`, section.note, table(section.columns, rows), conclusion);

    this.figures.cases.push(...results.map((result) => ({ suite, ...result })));
    for (const target of [...(section.targets?.(results) ?? []), ...targets]) {
      const verdict = this.figures.quick ? "not judged" : verdictOf(target);
      this.figures.targets.push({ ...target, verdict });
    }
  }

  /** Measures a case. If it fails, as on a wrong result, this records why and returns undefined. */
  private async attempt(next: Case): Promise<Result | undefined> {
    const { name, effort } = next;
    this.progress.begin(name);
    try {
      const timings = await measure(
        await next.sides(this.testbed),
        this.figures.quick ? SMOKE_TEST_EFFORT : effort,
      );
      this.progress.end();
      return { name, timings };
    } catch (error) {
      this.progress.end();
      const message = error instanceof Error ? error.message : String(error);
      console.error(`${name} failed: ${message}`);
      this.figures.failures.push({ name, message });
      await this.testbed.clear();
      return undefined;
    }
  }
}

function print(...paragraphs: string[]): void {
  for (const paragraph of paragraphs) if (paragraph !== "") console.log(`\n${paragraph}`);
}

function header({ machine: { cpu, cores, node, openMpi, mpi4py }, quick }: Figures): string {
  const peer = openMpi === undefined ? "" : `, Open MPI ${openMpi}, C at \`${C_FLAGS.join(" ")}\``;
  return [
    `${cpu}, ${cores} ${cores === 1 ? "core" : "cores"}, Node ${node}${peer}${mpi4py ? `, mpi4py ${mpi4py}` : ""}.`,
    quick
      ? "**A quick run only shows that the cases work. Its figures mean nothing.**"
      : "A figure is the median of 3 to 9 samples ± their median deviation. The sides take turns.",
    openMpi === undefined
      ? "Open MPI's mpicc and mpirun were not found, so the rest runs without it. " +
        "On Debian, install openmpi-bin and libopenmpi-dev."
      : "Beside Open MPI, a ratio is nicmpi's time over its time, so lower is better.",
    ...(openMpi !== undefined && mpi4py === undefined
      ? [
          "mpi4py was not found, so the everyday suite runs without it. On Debian, install python3-mpi4py.",
        ]
      : []),
  ].join("\n");
}

function targetTable(targets: Figures["targets"]): string {
  const rows = targets.map((target) => [
    target.name,
    ratioText(target.figure),
    "atMost" in target ? `at most ${target.atMost}` : `at least ${target.atLeast}`,
    target.verdict === "missed" ? "**missed**" : target.verdict,
  ]);
  return table(["Target", "Measured", "Limit", "Verdict"], rows);
}
