/**
 * Carries out `nicmpi simulate`. This file is the entry point of a bundle of its own, which
 * cli/simulate.ts loads only for that command, so that an ordinary job never compiles it.
 */
import { writeFile } from "node:fs/promises";
import { MpiError } from "../errors.js";
import { formatTable, groupBy } from "../launch/reports/table.js";
import { cannotWrite, checkWritable, traceFileOf, writeTrace } from "../launch/trace/trace-file.js";
import { htmlTrace } from "../observe/trace/html.js";
import { drawChart } from "./chart.js";
import { loadMachine } from "./machine-file.js";
import { type Point, runSweep } from "./sweep.js";

/** The command's flags, which cli/simulate.ts defines and checks one by one. */
export interface Flags {
  machine: string;
  nodes: number[];
  bytes?: number[];
  algorithm?: string[];
  closedForms?: true;
  ranksPerNode: number;
  skew?: number;
  seed?: number;
  trials?: number;
  json?: true;
  chart?: string;
  trace?: string;
}

export interface Report {
  readonly output: string;
  readonly notes: readonly string[];
}

const DEFAULT_TRIALS = 20;
/** The page's traffic matrix has a cell for each pair of ranks. */
const MAX_PAGE_RANKS = 4096;
const PAGE_IS_TOO_LARGE = `a page can show at most ${MAX_PAGE_RANKS} ranks. Write a .json trace`;

export async function runCommand(collective: string, flags: Flags): Promise<Report> {
  const machine = loadMachine(flags.machine);
  const traceFile = traceFileOf(flags.trace);
  if (flags.chart !== undefined) checkWritable("chart", flags.chart);
  const { nodes, ranksPerNode, closedForms, seed = 0 } = flags;
  if (traceFile?.format === htmlTrace && Math.max(...nodes) * ranksPerNode > MAX_PAGE_RANKS)
    throw new MpiError("ERR_MPI_ARGUMENT", PAGE_IS_TOO_LARGE);
  const { bytes = [collective === "barrier" ? 0 : 8], trials = traceFile ? 1 : DEFAULT_TRIALS } =
    flags;
  const { points, notes, timeline } = runSweep(machine, {
    collective,
    nodes,
    bytes,
    algorithms: flags.algorithm,
    closedForms,
    ranksPerNode,
    skew: flags.skew === undefined ? undefined : { microseconds: flags.skew, seed, trials },
    isTraced: traceFile !== undefined,
  });

  const title = [
    `${collective} on ${machine.name}`,
    ...(ranksPerNode > 1 ? [`${ranksPerNode} ranks on each node`] : []),
    ...(flags.skew === undefined ? [] : [`skew up to ${flags.skew} µs`]),
  ].join(", ");
  if (flags.chart !== undefined)
    await explained("chart", flags.chart, writeFile(flags.chart, drawChart(title, points)));
  if (traceFile !== undefined && timeline !== undefined)
    await explained("trace", traceFile.path, writeTrace(traceFile, timeline.toTrace([title])));
  const output = flags.json
    ? JSON.stringify(points, null, 2)
    : `${title}, in simulated µs\n${tableOf(points)}`;
  return { output, notes };
}

async function explained(what: string, path: string, writing: Promise<void>): Promise<void> {
  try {
    await writing;
  } catch (cause) {
    throw new MpiError("ERR_MPI_IO", cannotWrite(path, cause, what), { cause });
  }
}

/** Makes a row for each algorithm and size, and a column for each number of nodes. */
function tableOf(points: readonly Point[]): string {
  const columns = [...new Set(points.map((point) => point.nodes))].sort((a, b) => a - b);
  const hasSkew = points[0].microsecondsInCall !== undefined;
  const cellOf = (point: Point | undefined): string => {
    if (point === undefined) return "-";
    const elapsed = point.microseconds.toFixed(2);
    return hasSkew ? `${elapsed} (${point.microsecondsInCall?.toFixed(2)})` : elapsed;
  };
  const rows = groupBy(points, ({ algorithm, bytes }) => `${algorithm} ${bytes}`)
    .sort(([a], [b]) => a.bytes - b.bytes)
    .map((row) => [
      row[0].algorithm,
      String(row[0].bytes),
      ...columns.map((nodes) => cellOf(row.find((point) => point.nodes === nodes))),
    ]);
  const heading = ["algorithm", "bytes", ...columns.map((n) => `${n} node${n === 1 ? "" : "s"}`)];
  const cells = [heading, ...rows];
  const widths = heading.map((_, i) => Math.max(...cells.map((row) => row[i].length)));
  const aligned = cells.map((row) =>
    row.map((cell, i) => (i === 0 ? cell : cell.padStart(widths[i]))),
  );
  const table = formatTable(aligned);
  return hasSkew ? `${table}\nIn brackets is the mean time that a rank spends in the call.` : table;
}
