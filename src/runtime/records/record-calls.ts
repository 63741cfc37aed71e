/** Decides, for `CollectiveCalls`, whether a call is on records, and finishes one that is. */
import { Collective, SHAPES } from "../../collectives/collective.js";
import { PAIR_WIDTH } from "../../collectives/combine.js";
import { isTypedArray } from "../../memory/elements.js";
import { badCall, type Caller, checkCounts, show } from "../arguments.js";
import { intoMismatch, isRecord } from "./fields.js";
import { LocatedPairs, locatedArraysOf } from "./located-pairs.js";
import { RecordArguments } from "./record-blocks.js";

/** The arguments with which a call on records is made again, without its `into`. */
export interface RecordCall {
  readonly data: RecordArguments | LocatedPairs;
  readonly counts: unknown;
  /** Turns the result of that call into the program's. */
  readonly finish: (result: unknown) => unknown;
}

interface Given {
  readonly shape: { collective: Collective; op: unknown; root: unknown };
  readonly data: unknown;
  readonly counts: unknown;
  readonly into: unknown;
}

/** Returns undefined for a call that is not on records, or is being made again already. */
export function recordCallOf(
  caller: Caller,
  { rank, size }: { rank: number; size: number },
  { shape: { collective, op, root }, data, counts, into }: Given,
): RecordCall | undefined {
  if (data instanceof RecordArguments || data instanceof LocatedPairs) return undefined;
  if (op === "minloc" || op === "maxloc") {
    const arrays = locatedArraysOf(caller, data);
    if (arrays === undefined) return undefined;
    const pairs = new LocatedPairs(caller, arrays, into);
    const isCut = collective === Collective.reduceScatter;
    const lengths = isCut ? resultLengths(caller, counts, size, pairs.length) : undefined;
    return { data: pairs, counts: lengths, finish: (result) => pairs.unpack(result) };
  }
  const { variableCount, amongNeighbors } = SHAPES[collective];
  if (!variableCount || amongNeighbors) return undefined;
  const givesData = collective !== Collective.scatterv || root === rank;
  if (!isRecord(givesData ? data : into)) return undefined;
  const record = new RecordArguments(caller, givesData ? (data as object) : undefined, into);
  const finish = (result: unknown): unknown => {
    if (isTypedArray(result)) throw intoMismatch(caller, show(result), record.into ?? []);
    return result;
  };
  return { data: record, counts, finish };
}

/** Converts the counts of a reduceScatter from pairs to elements. */
function resultLengths(
  caller: Caller,
  counts: unknown,
  size: number,
  length: number,
): number[] | undefined {
  if (counts !== undefined)
    return checkCounts(caller, counts, size, length).map((count) => PAIR_WIDTH * count);
  if (length % size === 0) return undefined;
  const problem = `the arrays' length is ${length}, but must be a multiple of the ${size} ranks`;
  throw badCall(caller, problem);
}
