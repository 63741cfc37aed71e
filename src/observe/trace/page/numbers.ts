/** Arithmetic and number formatting for the trace page. */

const TIME_UNITS = ["ns", "µs", "ms", "s"];
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

export function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(value, most));
}

/** Returns the smallest of 1, 2, 5, 10, 20 and so on that is at least `least`. */
export function roundStep(least: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, least)));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

function powerOf(value: number, base: number, units: string[]): number {
  return clamp(Math.floor(Math.log2(value) / Math.log2(base)), 0, units.length - 1);
}

function inUnits(value: number, base: number, units: string[]): string {
  const power = powerOf(value, base, units);
  const scaled = value / base ** power;
  return `${scaled < 100 ? Number(scaled.toPrecision(3)) : Math.round(scaled)} ${units[power]}`;
}

export function formatTime(nanoseconds: number): string {
  return inUnits(nanoseconds, 1000, TIME_UNITS);
}

export function formatSize(bytes: number): string {
  return inUnits(bytes, 1024, BYTE_UNITS);
}

/** Formats a time with enough digits to distinguish it from one that is `step` nanoseconds away. */
export function formatInstant(nanoseconds: number, step: number): string {
  if (nanoseconds === 0) return "0";
  const power = powerOf(nanoseconds, 1000, TIME_UNITS);
  const digits = clamp(3 * power - Math.floor(Math.log10(step)), 0, 3 * power);
  return `${(nanoseconds / 1000 ** power).toFixed(digits)} ${TIME_UNITS[power]}`;
}

export function formatCount(count: number, noun?: string): string {
  const number = count.toLocaleString("en");
  return noun === undefined ? number : `${number} ${noun}${count === 1 ? "" : "s"}`;
}
