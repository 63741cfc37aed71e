import { KIB, MIB } from "../src/memory/layout.js";
import { SHORT_EFFORT, type Effort, LONG_EFFORT, MINIMAL_EFFORT } from "./warm-up.js";

export { KIB, MIB };

export const RANK_COUNTS = [2, 4, 8];
export const GRID_SIZES = [8, 64 * KIB, MIB];

/** A quick sweep still has one eager size and one that is not. */
export function sweptSizes(isQuick: boolean): number[] {
  return isQuick ? [8, 64 * KIB] : [8, 128, 4 * KIB, 64 * KIB, MIB, 16 * MIB];
}

/** A sweep starts each loop at its smallest size, which therefore has to wait for the compiler. */
export function sweepEffort(bytes: number): Effort {
  return bytes <= 8 ? LONG_EFFORT : bytes < 16 * MIB ? SHORT_EFFORT : MINIMAL_EFFORT;
}

/** The text of a table has a space before the unit, and a case's name has none. */
export function sizeText(bytes: number, space = " "): string {
  if (bytes >= MIB) return `${bytes / MIB}${space}MiB`;
  return bytes >= KIB ? `${bytes / KIB}${space}KiB` : `${bytes}${space}B`;
}

export function sizeName(bytes: number): string {
  return sizeText(bytes, "");
}
