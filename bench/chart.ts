/** Draws the README's SVG chart: nicmpi's time over a peer's, as bars on either side of 1. */
import { readSourceText } from "../src/launch/program/source-text.js";
import { BLUE, ORANGE, svgFile, text, TEXT_COLOUR } from "../src/simulation/svg.js";
import { ratioText } from "./markdown.js";
import { ratioOf } from "./measure.js";
import type { Figures } from "./run.js";
import { EVERYDAY_CALLS } from "./suites/everyday.js";
import { geometricMean, GRID_CALLS } from "./suites/grid.js";
import { KERNELS } from "./suites/nas.js";

/** The arguments of the run that the chart is drawn from. */
export const CHART_RUN = "everyday targets nas 2-ranks";

interface Panel {
  heading: string;
  peer: string;
  /** The names of the two timings whose ratio is drawn. */
  sides: [ours: string, theirs: string];
  rows: [label: string, caseName: string][];
}

export const PANELS: readonly Panel[] = [
  {
    heading: "A job's first 1,000 small calls",
    peer: "mpi4py",
    sides: ["first", "firstMpi4py"],
    rows: Object.keys(EVERYDAY_CALLS).map((call) => [call, `everyday ${call} 2-ranks`]),
  },
  {
    heading: "Messages of 1 MiB",
    peer: "C on Open MPI",
    sides: ["nicmpi", "openMpi"],
    rows: ["alloc", "ordinary"].flatMap((arrays) =>
      GRID_CALLS.map((call): [string, string] => [
        `${call}, ${arrays}`,
        `${call} 1MiB 2-ranks ${arrays}`,
      ]),
    ),
  },
  {
    heading: "NAS kernels, class A",
    peer: "NASA's programs",
    sides: ["nicmpi", "nasa"],
    rows: KERNELS.map((kernel) => [kernel, `nas ${kernel} class-A 2-ranks`]),
  },
];

const FASTER = BLUE;
const SLOWER = ORANGE;

const PANEL_WIDTH = 280;
const LABELS_WIDTH = 112;
/** The length of a bar, in pixels, for a ratio of 10. */
const PIXELS_PER_DECADE = 52;
const TOP = 78;
const ROW_HEIGHT = 17;
const BOTTOM = TOP + ROW_HEIGHT * Math.max(...PANELS.map(({ rows }) => rows.length));

export function readFigures(path: string): Figures {
  const text = readSourceText(path);
  let figures: Partial<Figures> | null;
  try {
    figures = JSON.parse(text) as Partial<Figures> | null;
  } catch (error) {
    throw new Error(`${path} is not JSON: ${(error as Error).message}`);
  }
  if (figures?.format !== 1 || !Array.isArray(figures.cases) || !figures.machine)
    throw new Error(`${path} was not written by this benchmark's --json.`);
  return figures as Figures;
}

export function drawChart(figures: Figures): string {
  const { cpu, cores, node, openMpi } = figures.machine;
  const caption = figures.quick
    ? "From a quick run: these figures mean nothing."
    : `${cpu}, ${cores} cores, Node ${node}, Open MPI ${openMpi}. The scale is logarithmic.`;
  const width = PANEL_WIDTH * PANELS.length;
  const parts = [
    text(width - 80, 16, "◀ nicmpi is faster", `text-anchor="end" fill="${FASTER}"`),
    text(width, 16, "is slower ▶", `text-anchor="end" fill="${SLOWER}"`),
    ...PANELS.flatMap((panel, i) => drawPanel(panel, PANEL_WIDTH * i, ratiosOf(figures, panel))),
    text(0, BOTTOM + 18, caption, 'font-size="11"'),
  ];
  return svgFile("nicmpi's time over its peer's, on 2 ranks", width, BOTTOM + 26, parts);
}

function ratiosOf({ cases }: Figures, { peer, sides: [ours, theirs], rows }: Panel): number[] {
  return rows.map(([, wanted]) => {
    const timings = cases.find(({ name }) => name === wanted)?.timings;
    const ratio = timings && ratioOf(timings[ours], timings[theirs]);
    if (ratio && ratio > 0 && ratio < Infinity) return ratio;
    throw new Error(`The chart needs a run of "${CHART_RUN}", with "${wanted}" beside ${peer}.`);
  });
}

function drawPanel({ heading, peer, rows }: Panel, left: number, ratios: number[]): string[] {
  // The axis leaves room on its left for the longest bar that points that way, and for its figure.
  const least = Math.min(...ratios);
  const room = least < 1 ? 30 - PIXELS_PER_DECADE * Math.log10(least) : 0;
  const axis = Math.round(left + LABELS_WIDTH + room);
  const bars = ratios.flatMap((ratio, row) => {
    const end = Math.round(axis + PIXELS_PER_DECADE * Math.log10(ratio));
    const [colour, gap, anchor] = ratio > 1 ? [SLOWER, 4, "start"] : [FASTER, -4, "end"];
    const y = TOP + row * ROW_HEIGHT;
    return [
      text(left, y + 11, rows[row][0], 'font-size="11"'),
      `<path d="M${axis} ${y}H${end}v${ROW_HEIGHT - 4}H${axis}z" fill="${colour}"/>`,
      text(end + gap, y + 11, ratioText(ratio), `text-anchor="${anchor}" font-size="11"`),
    ];
  });
  return [
    text(left, 46, heading, 'font-weight="600"'),
    text(left, 62, `over ${peer}, geometric mean ${ratioText(geometricMean(ratios))}`, ""),
    ...bars,
    `<path d="M${axis} ${TOP - 4}v${ROW_HEIGHT * rows.length + 4}" stroke="${TEXT_COLOUR}"/>`,
  ];
}
