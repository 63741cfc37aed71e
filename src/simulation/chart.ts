/**
 * Draws a sweep as an SVG chart, with a line for each algorithm and logarithmic axes. Time goes
 * against nodes, in a panel for each size, or against size if there is only one number of nodes.
 */
import { groupBy } from "../launch/reports/table.js";
import { COLOURS, svgFile, text, TEXT_COLOUR } from "./svg.js";
import type { Point } from "./sweep.js";

/** A figure from elsewhere, which is drawn as a ring in the colour of its algorithm's line. */
export interface Published extends Point {
  readonly label: string;
}

const LEFT = 76;
const WIDTH = 440;
const HEIGHT = 240;
const TOP = 52;
const PANEL_HEIGHT = HEIGHT + 76;
const LEGEND_LEFT = LEFT + WIDTH + 28;
const LEGEND_ROW = 18;
const CHARACTER_WIDTH = 7;

type Axis = "nodes" | "bytes";
type Scale = (value: number) => number;

/** With skew the elapsed time is mostly the skew itself, so the time in the call is drawn. */
function timeOf(point: Point): number {
  return point.microsecondsInCall ?? point.microseconds;
}

export function drawChart(
  title: string,
  points: readonly Point[],
  published: readonly Published[] = [],
): string {
  const varies = (axis: Axis): boolean => points.some((point) => point[axis] !== points[0][axis]);
  const [axis, other]: Axis[] =
    varies("bytes") && !varies("nodes") ? ["bytes", "nodes"] : ["nodes", "bytes"];
  const names = [...new Set(points.map((point) => point.algorithm))];
  const panels = groupBy(points, (point) => point[other]);
  const parts = panels.flatMap((panel, i) => {
    const marks = published.filter((mark) => mark[other] === panel[0][other]);
    const top = TOP + i * PANEL_HEIGHT;
    const what = panel[0].microsecondsInCall === undefined ? "µs" : "Mean µs in the call";
    const where = panel[0][other] === 0 ? "" : `, ${numberText(panel[0][other])} ${other}`;
    return [
      text(LEFT, top - 12, what + where, 'font-weight="600"'),
      ...drawPanel(top, axis, names, panel, marks),
    ];
  });
  const legend = names.flatMap((name, i) => {
    const y = TOP + 4 + i * LEGEND_ROW;
    return [line(`M${LEGEND_LEFT} ${y}h24`, name, i), text(LEGEND_LEFT + 30, y + 4, name, "")];
  });
  const longest = Math.max(...names.map((name) => name.length));
  const width = Math.max(LEGEND_LEFT + 30 + longest * CHARACTER_WIDTH, title.length * 9);
  const height = TOP + Math.max(panels.length * PANEL_HEIGHT - 32, names.length * LEGEND_ROW);
  return svgFile(title, width, height, [...parts, ...legend]);
}

function drawPanel(
  top: number,
  axis: Axis,
  names: readonly string[],
  points: readonly Point[],
  marks: readonly Published[],
): string[] {
  const xs = [...new Set(points.map((point) => point[axis]))].sort((a, b) => a - b);
  const ys = ticksAround([...points, ...marks].map(timeOf));
  // A logarithmic axis has no 0, so a size of 0 is drawn at a half, and a time of 0 at the bottom.
  const xOf = logScale(Math.max(0.5, xs[0]), xs[xs.length - 1], LEFT, LEFT + WIDTH);
  const yOf = logScale(ys[0], ys[ys.length - 1], top + HEIGHT, top);
  const gridLine = (path: string): string =>
    `<path d="${path}" stroke="${TEXT_COLOUR}" stroke-opacity="0.25"/>`;

  const parts = ys.flatMap((y) => [
    gridLine(`M${LEFT} ${yOf(y)}h${WIDTH}`),
    text(LEFT - 8, yOf(y) + 4, numberText(y), 'text-anchor="end"'),
  ]);
  for (const x of labelledOf(xs, xOf)) {
    parts.push(gridLine(`M${xOf(x)} ${top}v${HEIGHT}`));
    parts.push(text(xOf(x), top + HEIGHT + 18, numberText(x), 'text-anchor="middle"'));
  }
  parts.push(text(LEFT + WIDTH / 2, top + HEIGHT + 36, axis, 'text-anchor="middle"'));

  for (const series of groupBy(points, (point) => point.algorithm)) {
    const index = names.indexOf(series[0].algorithm);
    const places = series
      .toSorted((a, b) => a[axis] - b[axis])
      .map((point) => [xOf(point[axis]), yOf(timeOf(point))]);
    parts.push(line(`M${places.map((place) => place.join(" ")).join("L")}`, names[index], index));
    for (const [x, y] of places)
      parts.push(`<circle cx="${x}" cy="${y}" r="2" fill="${colourOf(index)}"/>`);
  }
  for (const mark of marks) {
    const [x, y] = [xOf(mark[axis]), yOf(timeOf(mark))];
    const colour = colourOf(names.indexOf(mark.algorithm));
    // Lines rise to the right, so there is room above on the left, and below on the right.
    const [dx, dy, anchor] = x > LEFT + WIDTH / 2 ? [-4, -9, "end"] : [4, 19, "start"];
    parts.push(
      `<circle cx="${x}" cy="${y}" r="5" fill="none" stroke="${colour}" stroke-width="1.5"/>`,
    );
    parts.push(text(x + dx, y + dy, mark.label, `text-anchor="${anchor}" fill="${colour}"`));
  }
  return parts;
}

/** Chooses the values whose labels have room on the horizontal axis, with powers of two first. */
function labelledOf(xs: readonly number[], xOf: Scale): number[] {
  const halfWidth = (x: number): number => ((numberText(x).length + 2) * CHARACTER_WIDTH) / 2;
  const chosen: number[] = [];
  for (const x of [...xs.filter((x) => Number.isInteger(Math.log2(x))), ...xs]) {
    if (chosen.every((other) => Math.abs(xOf(x) - xOf(other)) >= halfWidth(x) + halfWidth(other)))
      chosen.push(x);
  }
  return chosen;
}

function colourOf(index: number): string {
  return COLOURS[index % COLOURS.length];
}

/** A closed form's line is dashed, and one whose colour an earlier line has taken is dotted. */
function line(path: string, name: string, index: number): string {
  const dashes = name.startsWith("model-") ? "6 4" : index < COLOURS.length ? "none" : "2 3";
  const stroke = `stroke="${colourOf(index)}" stroke-width="1.75" stroke-dasharray="${dashes}"`;
  return `<path d="${path}" fill="none" ${stroke}/>`;
}

function logScale(min: number, max: number, from: number, to: number): Scale {
  return (value) => {
    const share = max > min ? Math.log(Math.max(min, value) / min) / Math.log(max / min) : 0.5;
    return Math.round(10 * (from + share * (to - from))) / 10;
  };
}

/** Returns round numbers, from one at or below the positive values to one at or above them. */
function ticksAround(values: readonly number[]): number[] {
  const positive = values.filter((value) => value > 0);
  if (positive.length === 0) return [0];
  const [min, max] = [Math.min(...positive), Math.max(...positive)];
  const steps = max / min > 1000 ? [1] : [1, 2, 5];
  const ticks: number[] = [];
  for (let power = Math.floor(Math.log10(min)); power <= Math.log10(max) + 1; power++)
    ticks.push(...steps.map((step) => Number(`${step}e${power}`)));
  const first = ticks.findLastIndex((tick) => tick <= min);
  return ticks.slice(Math.max(0, first), ticks.findIndex((tick) => tick >= max) + 1);
}

function numberText(value: number): string {
  return value >= 1e7
    ? value.toExponential(0)
    : value.toLocaleString("en", { maximumFractionDigits: 6 });
}
