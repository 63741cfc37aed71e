// Helpers for a block of indices, such as this rank's from `mpi.range`.

import type { Range } from "nicmpi";

export function lengthOf({ start, end }: Range): number {
  return end - start;
}

export function contains({ start, end }: Range, index: number): boolean {
  return start <= index && index < end;
}
