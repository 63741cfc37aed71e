/** Draws the README's SVG chart: the grid's ratios, as bars on either side of Open MPI's time. */
import { readSourceText } from "../src/launch/program/source-text.js";
import { BLUE, ORANGE, svgFile, text, TEXT_COLOUR } from "../src/simulation/svg.js";
import { ratioText } from "./markdown.js";
import { GRID_SIZES, sizeText } from "./sizes.js";
import type { Figures } from "./run.js";
import { callName, layoutText, specsOf, overOpenMpi } from "./suites/calls.js";
import { geometricMean, type Grid, GRID_CALLS, GRIDS } from "./suites/grid.js";

const FASTER = BLUE;
const SLOWER = ORANGE;

const LABELS_WIDTH = 130;
const PANEL_WIDTH = 220;
/** The length of the longest bar in pixels, which leaves room for its label. */
const MAX_BAR_WIDTH = 72;
const TOP = 76;
const ROW_HEIGHT = 15;
const CALL_HEIGHT = ROW_HEIGHT * GRID_SIZES.length + 8;
const BOTTOM = TOP + CALL_HEIGHT * GRID_CALLS.length;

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
  const panels = GRIDS.map((grid) => ratiosOf(figures, grid));
  const widestLog = Math.max(Math.LN2, ...panels.flat().map((ratio) => Math.abs(Math.log(ratio))));
  const { cpu, cores, node, openMpi } = figures.machine;
  const title = "nicmpi's time over that of C on Open MPI";
  const caption = figures.quick
    ? "From a quick run: these figures mean nothing."
    : `${cpu}, ${cores} cores, Node ${node}, Open MPI ${openMpi}. The scale is logarithmic.`;
  const [width, height] = [LABELS_WIDTH + PANEL_WIDTH * GRIDS.length, BOTTOM + 22];
  const parts = [
    text(width - 100, 16, "◀ nicmpi is faster", `text-anchor="end" fill="${FASTER}"`),
    text(width, 16, "is slower ▶", `text-anchor="end" fill="${SLOWER}"`),
    ...rowLabels(),
    ...panels.flatMap((ratios, i) => panel(i, ratios, MAX_BAR_WIDTH / widestLog)),
    text(0, BOTTOM + 14, caption, 'font-size="11"'),
  ];
  return svgFile(title, width, height, parts);
}

function ratiosOf({ cases }: Figures, { ranks, arrays }: Grid): number[] {
  return GRID_CALLS.flatMap((call) => specsOf(call, GRID_SIZES, arrays)).map((spec) => {
    const wanted = callName(ranks, spec);
    const found = cases.find(({ suite, name }) => suite === "targets" && name === wanted);
    const ratio = found?.timings && overOpenMpi(found.timings);
    if (ratio && ratio > 0 && ratio < Infinity) return ratio;
    throw new Error(`The chart needs a whole default run beside Open MPI, but lacks "${wanted}".`);
  });
}

/** The y coordinate of the top of a cell's row. A cell is one call at one size. */
function rowTop(cell: number): number {
  const { length } = GRID_SIZES;
  return TOP + Math.floor(cell / length) * CALL_HEIGHT + (cell % length) * ROW_HEIGHT;
}

function rowLabels(): string[] {
  return GRID_CALLS.flatMap((call, i) =>
    GRID_SIZES.flatMap((bytes, j) => {
      const y = rowTop(i * GRID_SIZES.length + j) + 10;
      const size = text(LABELS_WIDTH - 8, y, sizeText(bytes), 'text-anchor="end" font-size="11"');
      return j === 0 ? [text(0, y, call, 'font-weight="600"'), size] : [size];
    }),
  );
}

function panel(index: number, ratios: readonly number[], pixelsPerLog: number): string[] {
  const { ranks, arrays } = GRIDS[index];
  const axis = LABELS_WIDTH + PANEL_WIDTH * (index + 0.5);
  const heading = layoutText(ranks, arrays).replaceAll("`", "");
  const bars = ratios.flatMap((ratio, cell) => {
    const end = Math.round(axis + pixelsPerLog * Math.log(ratio));
    const [colour, gap, anchor] = ratio > 1 ? [SLOWER, 4, "start"] : [FASTER, -4, "end"];
    const y = rowTop(cell);
    return [
      `<path d="M${axis} ${y}H${end}v${ROW_HEIGHT - 3}H${axis}z" fill="${colour}"/>`,
      text(end + gap, y + 10, ratioText(ratio), `text-anchor="${anchor}" font-size="11"`),
    ];
  });
  return [
    text(axis, 46, heading, 'text-anchor="middle" font-weight="600"'),
    text(axis, 62, `geometric mean ${ratioText(geometricMean(ratios))}`, 'text-anchor="middle"'),
    ...bars,
    `<path d="M${axis} ${TOP - 5}V${BOTTOM - 6}" stroke="${TEXT_COLOUR}"/>`,
  ];
}
