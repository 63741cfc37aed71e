/** Formats figures and Markdown tables as they are to appear in the docs. */
import type { Timing } from "./measure.js";

export const ABSENT = "–";

/** Formats a figure with three significant digits, or as a whole number from 100 upwards. */
export function figureText(figure: number | undefined): string {
  if (figure === undefined) return ABSENT;
  if (Math.abs(figure) >= 99.95) return Math.round(figure).toLocaleString("en-US");
  return figure.toPrecision(3);
}

/** Formats a median and its relative deviation. `convert` maps microseconds to the unit shown. */
export function timingText(timing: Timing | undefined, convert = (us: number) => us): string {
  if (timing === undefined) return ABSENT;
  return `${figureText(convert(timing.median))} ±${percentText(timing.deviation / timing.median)}`;
}

export function ratioText(ratio: number | undefined): string {
  return ratio === undefined ? ABSENT : ratio.toFixed(ratio < 10 ? 2 : 1);
}

export function percentText(fraction: number | undefined): string {
  return fraction === undefined ? ABSENT : `${Math.round(100 * fraction)}%`;
}

/** Formats a table, padded to read well in a terminal too. Columns of figures are right-aligned. */
export function table(columns: readonly string[], rows: readonly (readonly string[])[]): string {
  const shapes = columns.map((heading, i) => ({
    width: Math.max(3, heading.length, ...rows.map((row) => row[i].length)),
    isRight: rows.every((row) => /^([-\d]|–$|$)/.test(row[i])),
  }));
  const line = (cells: readonly string[]): string => {
    const padded = shapes.map(({ width, isRight }, i) =>
      isRight ? cells[i].padStart(width) : cells[i].padEnd(width),
    );
    return `| ${padded.join(" | ")} |`;
  };
  const rule = shapes.map(({ width, isRight }) => (isRight ? ":" : "").padStart(width, "-"));
  return [columns, rule, ...rows].map(line).join("\n");
}
