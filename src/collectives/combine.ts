/** Applies a reduction's operator, either to arrays in node memory or to two decoded values. */
import { MpiError } from "../errors.js";
import { Element } from "../memory/elements.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { Operator } from "../memory/operators.js";
import {
  type DataType,
  elementOfType,
  holdsBigints,
  nameOfType,
  newArray,
} from "../messaging/datatype.js";
import { brief } from "../messaging/serialization/place.js";

export type Combine = (left: unknown, right: unknown, out?: unknown) => unknown;

/** The width of an operator that takes and returns single elements or values, and not arrays. */
export const ELEMENTWISE = 0;
/** An operand of this many 8-byte elements fits in the shortest block that any algorithm uses. */
export const MAX_WIDTH = 1024;
/** An operand of minloc or maxloc is two 8-byte elements: a value, and a float64 index. */
export const PAIR_WIDTH = 2;

export interface UserOperator {
  /** The program's function for `Operator.user`, or undefined for a built-in operator. */
  readonly combine: Combine | undefined;
  /** How many consecutive elements of an array make up one operand, or `ELEMENTWISE`. */
  readonly width: number;
}

/** An operator from `createOp`, as one rank knows it. */
export interface UploadedOperator extends UserOperator {
  /** The operator's source text and options, which identify it. */
  readonly key: string;
  /** The number by which all the job's ranks and agents know the operator. It is never 0. */
  readonly number: number;
  readonly commutative: boolean;
  readonly combine: Combine;
}

/** An operator, and the type of the data that it combines. */
export interface Arithmetic extends UserOperator {
  readonly operator: Operator;
  readonly type: DataType;
}

/** An array whose elements may be of either kind, as the operator's type is not known. */
type Elements = Record<number, unknown> & { readonly length: number };

/**
 * Computes `target = left op right`, for an operator that the firmware has no kernel for. All three
 * are node memory addresses, and `target` may equal either of the others.
 */
export function combineElements(
  memory: NodeMemory,
  { operator, type, combine, width }: Arithmetic,
  target: number,
  left: number,
  right: number,
  bytes: number,
): void {
  const element = elementOfType(type);
  const [results, a, b] = [target, left, right].map((at) => memory.view(element, at, bytes));
  if (combine === undefined) {
    const [indicesOfA, indicesOfB] = [left, right].map((at) =>
      memory.view(Element.Float64, at, bytes),
    );
    for (let i = 0; i < a.length; i += PAIR_WIDTH) {
      const isLeft = prefersLeft(operator, a[i], indicesOfA[i + 1], b[i], indicesOfB[i + 1]);
      copyPair(memory.i32, target + 8 * i, (isLeft ? left : right) + 8 * i);
    }
  } else if (width === ELEMENTWISE) combineEach(combine, type, results, a, b);
  else combineGroups(combine, type, width, results, a, b);
}

function copyPair(i32: Int32Array, target: number, source: number): void {
  for (let i = 0; i < 2 * PAIR_WIDTH; i++) i32[(target >>> 2) + i] = i32[(source >>> 2) + i];
}

function combineEach(
  combine: Combine,
  type: DataType,
  results: Elements,
  a: Elements,
  b: Elements,
): void {
  const kind = holdsBigints(type) ? "bigint" : "number";
  for (let i = 0; i < a.length; i++) {
    const result = combine(a[i], b[i]);
    // A typed array would silently store anything else as NaN or 0.
    if (typeof result !== kind) throw badResult(result, type, `return a ${kind}`);
    results[i] = result;
  }
}

/** `combine` gets copies, so that it can write `out` in any order and cannot reach node memory. */
function combineGroups(
  combine: Combine,
  type: DataType,
  width: number,
  results: Elements,
  a: Elements,
  b: Elements,
): void {
  const [left, right, out]: Elements[] = [a, b, results].map(() =>
    newArray(elementOfType(type), width),
  );
  const zero = out[0];
  for (let first = 0; first < a.length; first += width) {
    for (let i = 0; i < width; i++) {
      left[i] = a[first + i];
      right[i] = b[first + i];
      out[i] = zero;
    }
    const returned = combine(left, right, out);
    if (typeof returned === "object" && returned !== out)
      throw badResult(returned, type, "fill its third argument, as it has a width");
    for (let i = 0; i < width; i++) results[first + i] = out[i];
  }
}

function badResult(result: unknown, type: DataType, right: string): MpiError {
  const problem = `returned ${brief(result)} for elements of a ${nameOfType(type)}`;
  return new MpiError("ERR_MPI_ARGUMENT", `a reduction's operator ${problem}, but must ${right}`);
}

/** An operand of minloc or maxloc. */
export interface Located {
  value: number | bigint;
  index: number;
}

/** Bigints have no fixed width, so they travel as values and need operators of their own. */
const BIGINT_OPERATORS: Partial<Record<Operator, (a: bigint, b: bigint) => bigint>> = {
  [Operator.sum]: (a, b) => a + b,
  [Operator.prod]: (a, b) => a * b,
  [Operator.min]: (a, b) => (b < a ? b : a),
  [Operator.max]: (a, b) => (b > a ? b : a),
  [Operator.land]: (a, b) => BigInt(a !== 0n && b !== 0n),
  [Operator.lor]: (a, b) => BigInt(a !== 0n || b !== 0n),
  [Operator.lxor]: (a, b) => BigInt((a !== 0n) !== (b !== 0n)),
  [Operator.band]: (a, b) => a & b,
  [Operator.bor]: (a, b) => a | b,
  [Operator.bxor]: (a, b) => a ^ b,
};

/** Decides minloc or maxloc. NaN wins, as in `Math.min`, and a tie goes to the lowest index. */
function prefersLeft(
  operator: Operator,
  left: number | bigint,
  leftIndex: number | bigint,
  right: number | bigint,
  rightIndex: number | bigint,
): boolean {
  if (Number.isNaN(left) !== Number.isNaN(right)) return Number.isNaN(left);
  if (left < right) return operator === Operator.minloc;
  if (left > right) return operator === Operator.maxloc;
  return !(rightIndex < leftIndex);
}

/**
 * Returns `left op right`. The casts are safe because each rank has checked that its own value
 * suits the operator.
 */
export function combineValues(
  memory: NodeMemory,
  arithmetic: Arithmetic,
  left: unknown,
  right: unknown,
): unknown {
  const { operator, combine } = arithmetic;
  memory.meter.reduced();
  if (combine !== undefined) return combine(left, right);
  const onBigints = BIGINT_OPERATORS[operator];
  if (onBigints !== undefined) return onBigints(left as bigint, right as bigint);
  const [a, b] = [left, right] as Located[];
  return prefersLeft(operator, a.value, a.index, b.value, b.index) ? a : b;
}
