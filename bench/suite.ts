/** The shape of the benchmark: a suite has sections, each a table with a row for each case. */
import type { Testbed } from "./testbed.js";
import type { Sides, Timings } from "./measure.js";
import type { Effort } from "./warm-up.js";

export interface Suite {
  name: string;
  summary: string;
  /** A quick run may have fewer and smaller cases. */
  sections(isQuick: boolean): Section[];
}

/** One table. Its cases share their worlds and peers, which start afresh for each section. */
export interface Section {
  title: string;
  /** The text above the table, which gives the method and says how to read the figures. */
  note: string;
  columns: string[];
  cases: Case[];
  /** `conclusion` and `targets` get the results of only those cases that ran. */
  conclusion?(results: readonly Result[]): string;
  targets?(results: readonly Result[]): Target[];
}

export interface Case {
  /** The case's name, whose words the command's arguments are matched against. */
  name: string;
  effort: Effort;
  sides(testbed: Testbed): Sides | Promise<Sides>;
  row(timings: Timings): string[];
  targets?(timings: Timings): Target[];
}

export interface Result {
  name: string;
  timings: Timings;
}

export type Target = {
  name: string;
  /** The measured value, or undefined if a peer or a case that it needs did not run. */
  figure: number | undefined;
} & ({ atMost: number } | { atLeast: number });

export type Verdict = "met" | "missed" | "not judged";

export function verdictOf(target: Target): Verdict {
  if (target.figure === undefined) return "not judged";
  const isMet =
    "atMost" in target ? target.figure <= target.atMost : target.figure >= target.atLeast;
  return isMet ? "met" : "missed";
}
