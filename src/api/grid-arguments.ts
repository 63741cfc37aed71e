/** Checks on the shapes and coordinates that programs pass to a Cartesian communicator's calls. */
import { productOf } from "../memory/runs.js";
import {
  badArgument,
  badCall,
  type Caller,
  checkOptions,
  isWholeUpTo,
  listOf,
  show,
} from "../runtime/arguments.js";
import { balancedFactors } from "../runtime/grids/balance.js";
import { Grid } from "../runtime/grids/grid.js";
import { PROC_NULL } from "../runtime/types.js";

const OPTIONS = ["periodic"];

export function checkGrid(
  caller: Caller,
  ranks: number,
  dims: unknown,
  options: { periodic?: unknown } | undefined,
): Grid {
  checkOptions(caller, options, OPTIONS);
  const lengths = checkDims(caller, ranks, dims);
  const periodic = options?.periodic ?? false;
  const flags = typeof periodic === "boolean" ? lengths.map(() => periodic) : periodic;
  return new Grid(lengths, checkFlags(caller, "periodic", flags, lengths.length));
}

/** Returns the lengths of the dimensions, with each 0 replaced by a balanced choice. */
function checkDims(caller: Caller, ranks: number, dims: unknown): number[] {
  const list = listOf(dims);
  if (!list?.every((length) => isWholeUpTo(length, Infinity))) {
    throw badArgument(caller, "dims", dims, "a list of whole numbers, with 0 for any to be chosen");
  }
  const fixed = list.filter((length) => length > 0);
  const product = productOf(fixed);
  const open = list.length - fixed.length;
  if (open === 0 && product <= ranks) return fixed;
  if (ranks % product !== 0) {
    const right = open === 0 ? "be at most" : "divide";
    throw badCall(
      caller,
      `the given lengths in ${show(list)} multiply to ${product}, which must ${right} the number of ranks, ${ranks}`,
    );
  }
  const chosen = balancedFactors(ranks / product, open);
  let next = 0;
  return list.map((length) => (length > 0 ? length : chosen[next++]));
}

export function checkFlags(caller: Caller, what: string, value: unknown, count: number): boolean[] {
  const list = listOf(value);
  if (list?.length === count && list.every((flag) => typeof flag === "boolean")) return list;
  throw badArgument(caller, what, value, `a boolean for each of the ${count} dimensions`);
}

/** Checks the coordinates, and returns the rank that they name. */
export function checkCoords(caller: Caller, grid: Grid, coords: unknown): number {
  const list = listOf(coords);
  const count = grid.dims.length;
  if (list?.length !== count || !list.every(isInteger)) {
    throw badArgument(caller, "coords", coords, `an integer for each of the ${count} dimensions`);
  }
  const rank = grid.rankAt(list);
  if (rank !== PROC_NULL) return rank;
  const right = `inside the ${grid.dims.join(" × ")} grid wherever it is not periodic`;
  throw badArgument(caller, "coords", coords, right);
}

export function checkShift(caller: Caller, grid: Grid, dim: unknown, step: unknown): void {
  const count = grid.dims.length;
  if (!isWholeUpTo(dim, count - 1)) {
    throw badArgument(caller, "the dimension", dim, `a whole number below ${count}`);
  }
  if (!isInteger(step)) throw badArgument(caller, "the step", step, "an integer");
}

function isInteger(value: unknown): value is number {
  return Number.isSafeInteger(value);
}
