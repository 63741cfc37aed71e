/** The message sizes and rank counts that the suites share. A sweep runs one call at each size. */
import { KIB, MIB } from "../src/memory/layout.js";
import { SHORT_EFFORT, type Effort, LONG_EFFORT, MINIMAL_EFFORT } from "./warm-up.js";

export { KIB, MIB };

export const RANK_COUNTS = [2, 4, 8];
export const GRID_SIZES = [8, 64 * KIB, MIB];

/** The sizes of a sweep. A quick run keeps one eager size and one rendezvous size. */
export function sweptSizes(isQuick: boolean): number[] {
  return isQuick ? [8, 64 * KIB] : [8, 128, 4 * KIB, 64 * KIB, MIB, 16 * MIB];
}

/** A sweep starts at its smallest size, so that case's warm-up must wait for the JIT compiler. */
export function sweepEffort(bytes: number): Effort {
  return bytes <= 8 ? LONG_EFFORT : bytes < 16 * MIB ? SHORT_EFFORT : MINIMAL_EFFORT;
}

/** Formats a size. Tables have a space before the unit, and the names of cases have none. */
export function sizeText(bytes: number, space = " "): string {
  if (bytes >= MIB) return `${bytes / MIB}${space}MiB`;
  return bytes >= KIB ? `${bytes / KIB}${space}KiB` : `${bytes}${space}B`;
}

export function sizeName(bytes: number): string {
  return sizeText(bytes, "");
}
