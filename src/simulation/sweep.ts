/** Times each algorithm at each number of nodes and each size, and notes what it cannot time. */
import { Collective, SHAPES } from "../collectives/collective.js";
import {
  algorithmsOf,
  COLLECTIVE_NAMES,
  type TunedAlgorithm,
  parseAlgorithm,
} from "../collectives/registry.js";
import { MAX_PARTICIPANTS } from "../collectives/schedule/schedule.js";
import { MpiError } from "../errors.js";
import { Topology } from "../fabric/topology.js";
import { CLOSED_FORMS, type ClosedForm } from "./closed-forms.js";
import { HeapFullError } from "./heap-guard.js";
import type { Machine } from "./machine.js";
import { simulate, type Skew } from "./simulate.js";
import { Timeline } from "./timeline.js";
import { NO_SCHEDULE, workloadOf } from "./workload.js";

export interface Sweep {
  readonly collective: string;
  readonly nodes: readonly number[];
  readonly bytes: readonly number[];
  /** Algorithms, with any parameters, and closed forms. The default is all the algorithms. */
  readonly algorithms?: readonly string[];
  /** Whether to add all the collective's closed forms. */
  readonly closedForms?: boolean;
  readonly ranksPerNode?: number;
  readonly skew?: Skew;
  /** Whether to record a timeline, for which the sweep must have exactly one point. */
  readonly isTraced?: boolean;
}

/** The keys of a point are part of the command's output, which scripts read. */
export interface Point {
  algorithm: string;
  nodes: number;
  bytes: number;
  microseconds: number;
  /** It is given only with skew. */
  microsecondsInCall?: number;
}

export interface Results {
  readonly points: Point[];
  /** A sentence for each thing that was left out, or that was counted as free. */
  readonly notes: string[];
  readonly timeline: Timeline | undefined;
}

type Times = Pick<Point, "microseconds" | "microsecondsInCall">;

/** An algorithm that was not asked for by name may not take much more than a few seconds. */
const MAX_UNNAMED_STEPS = 1_000_000;

export function runSweep(machine: Machine, sweep: Sweep): Results {
  const { ranksPerNode = 1, skew } = sweep;
  const subjects = subjectsOf(sweep);
  checkSize(sweep, [...subjects.values()]);
  const missingCosts = new Set<string>();
  let timeline: Timeline | undefined;

  function timeAlgorithm(forced: TunedAlgorithm, nodes: number, bytes: number): Times | string {
    const topology = new Topology(nodes * ranksPerNode, nodes);
    const maxSteps = sweep.algorithms === undefined ? MAX_UNNAMED_STEPS : Infinity;
    const workload = workloadOf(forced, topology, bytes, maxSteps);
    if (typeof workload === "string") return workload;
    if (sweep.isTraced) timeline = new Timeline(workload, bytes);
    const timing = simulate(machine, workload, skew, timeline);
    timing.missingCosts.forEach((name) => missingCosts.add(name));
    const microseconds = rounded(timing.microseconds);
    if (skew === undefined) return { microseconds };
    return { microseconds, microsecondsInCall: rounded(timing.microsecondsInCall) };
  }

  function timeClosedForm(form: ClosedForm, nodes: number, bytes: number): Times | string {
    if (nodes < 2 || ranksPerNode > 1 || skew !== undefined)
      return "it needs two or more nodes, one rank on each, and no skew";
    const time = form.evaluate(machine, nodes, bytes);
    return typeof time === "string" ? time : { microseconds: rounded(time) };
  }

  const points: Point[] = [];
  const notes: string[] = [];
  for (const [algorithm, subject] of subjects) {
    const refusals = new Map<string, { nodes: number; bytes: number }[]>();
    for (const nodes of sweep.nodes) {
      for (const bytes of sweep.bytes) {
        const times =
          "evaluate" in subject
            ? timeClosedForm(subject, nodes, bytes)
            : unlessHeapFills(() => timeAlgorithm(subject, nodes, bytes));
        if (typeof times !== "string") points.push({ algorithm, nodes, bytes, ...times });
        else refusals.set(times, [...(refusals.get(times) ?? []), { nodes, bytes }]);
      }
    }
    for (const [why, places] of refusals)
      notes.push(`${algorithm} is left out${describePlaces(places, sweep)}: ${why}`);
  }
  if (points.length === 0) throw badSweep(notes.join("\n"));
  if (missingCosts.size > 0)
    notes.push(`${machine.name} gives no ${[...missingCosts].join(" or ")}, so that work is free`);
  return { points, notes, timeline };
}

function unlessHeapFills(time: () => Times | string): Times | string {
  try {
    return time();
  } catch (error) {
    if (error instanceof HeapFullError) return error.message;
    throw error;
  }
}

/** Returns what to time, by the names that the results give them. */
function subjectsOf(sweep: Sweep): Map<string, TunedAlgorithm | ClosedForm> {
  const name = COLLECTIVE_NAMES.find((each) => each === sweep.collective);
  if (name === undefined)
    throw badSweep(`"${sweep.collective}" is not one of ${COLLECTIVE_NAMES.join(", ")}`);
  const collective = Collective[name];
  if (SHAPES[collective].amongNeighbors)
    throw badSweep(`${name} cannot be simulated, as its schedules depend on a program's graph`);
  const forms = CLOSED_FORMS.filter((form) => form.collective === collective);
  if (sweep.closedForms && forms.length === 0)
    throw badSweep(`the papers give no closed form for ${name}`);

  const subjects = new Map<string, TunedAlgorithm | ClosedForm>();
  for (const text of sweep.algorithms ?? algorithmsOf(collective).map((each) => each.name)) {
    const subject = forms.find((form) => form.name === text) ?? parseAlgorithm(collective, text);
    if (typeof subject === "string") {
      const others = subject.startsWith("one of") ? forms.map((form) => form.name) : [];
      throw badSweep(`the algorithm "${text}" must be ${[subject, ...others].join(", ")}`);
    }
    subjects.set(text, subject);
  }
  if (sweep.closedForms) for (const form of forms) subjects.set(form.name, form);
  return subjects;
}

function checkSize(sweep: Sweep, subjects: readonly (TunedAlgorithm | ClosedForm)[]): void {
  const { nodes, bytes, ranksPerNode = 1, isTraced } = sweep;
  if (Math.max(...nodes) * ranksPerNode > MAX_PARTICIPANTS)
    throw badSweep(`a simulated job may have at most ${MAX_PARTICIPANTS} ranks`);
  if (!isTraced) return;
  if (subjects.length * nodes.length * bytes.length > 1)
    throw badSweep("a trace needs one --algorithm, one number of nodes and one size");
  if ("evaluate" in subjects[0]) throw badSweep(`a closed form cannot be traced: ${NO_SCHEDULE}`);
}

/** Returns words such as " at 6, 12 nodes", which name only what narrows the sweep. */
function describePlaces(places: readonly { nodes: number; bytes: number }[], sweep: Sweep): string {
  const parts = (["nodes", "bytes"] as const).flatMap((unit) => {
    const values = [...new Set(places.map((place) => place[unit]))];
    return values.length < sweep[unit].length ? [`${values.join(", ")} ${unit}`] : [];
  });
  return parts.length === 0 ? "" : ` at ${parts.join(" and ")}`;
}

/** Drops the rounding errors that sums of many times gather. */
function rounded(microseconds: number): number {
  return Number(microseconds.toPrecision(10));
}

function badSweep(message: string): MpiError {
  return new MpiError("ERR_MPI_ARGUMENT", message);
}
