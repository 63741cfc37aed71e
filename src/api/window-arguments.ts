/** Checks on the arguments of a `Window`'s methods, which run before any memory is accessed. */
import { MpiError } from "../errors.js";
import { Element, elementOf, isTypedArray, sizeOf, type TypedArray } from "../memory/elements.js";
import { Operator } from "../memory/operators.js";
import { nameOfType } from "../messaging/datatype.js";
import type { Scalar } from "../nic/one-sided/origin.js";
import {
  badArgument,
  badCall,
  type Caller,
  checkInto,
  checkOptions,
  isWholeUpTo,
  show,
} from "../runtime/arguments.js";
import type { WindowPart } from "../runtime/one-sided/one-sided.js";

const GET_OPTIONS = ["into"];

const OPERATORS = new Map<unknown, Operator>();
for (let operator = Operator.sum; operator <= Operator.bxor; operator++) {
  OPERATORS.set(Operator[operator], operator);
}

export function checkAccumulator(caller: Caller, op: unknown): Operator {
  const operator = OPERATORS.get(op);
  if (operator !== undefined) return operator;
  throw badArgument(caller, "the operator", op, `one of ${[...OPERATORS.keys()].join(", ")}`);
}

export function checkElements(caller: Caller, array: unknown, element: Element): TypedArray {
  if (isTypedArray(array) && elementOf(array) === element) return array;
  throw badArgument(caller, "the array", array, `of the window's type, ${nameOfType(element)}`);
}

export function checkRange(
  caller: Caller,
  part: WindowPart,
  offset: unknown,
  length: unknown,
): void {
  if (!isWholeUpTo(offset, Infinity))
    throw badArgument(caller, "the offset", offset, "a whole number");
  // An omitted length is computed from the offset, and is negative if the offset is past the end.
  // The error must then name the offset, so the length is checked only for a valid offset.
  if (offset <= part.length && !isWholeUpTo(length, Infinity))
    throw badArgument(caller, "the length", length, "a whole number");
  if (offset <= part.length && offset + (length as number) <= part.length) return;
  const what = offset > part.length ? "the offset" : `a length of ${show(length)} at offset`;
  throw badCall(
    caller,
    `${what} ${offset} goes past the end of rank ${part.rank}'s window, whose length is ${part.length}`,
  );
}

/**
 * Checks the operand of an atomic against the window's element type. An integer that is out of
 * range is accepted and wraps, as in `Atomics`. A fraction for an integer type, or a value that
 * would be clamped, is refused.
 */
export function checkScalar(
  caller: Caller,
  what: string,
  value: unknown,
  element: Element,
): Scalar {
  let right: string;
  if (element === Element.BigInt64 || element === Element.BigUint64) {
    if (typeof value === "bigint") return value;
    right = "a bigint";
  } else if (
    element === Element.Float64 ||
    element === Element.Float32 ||
    element === Element.Float16
  ) {
    if (typeof value === "number") return value;
    right = "a number";
  } else if (element === Element.Uint8Clamped) {
    if (isWholeUpTo(value, 255)) return value;
    right = "a whole number up to 255";
  } else {
    if (Number.isInteger(value)) return value as number;
    right = "an integer";
  }
  throw badArgument(caller, what, value, `${right} for a window of ${nameOfType(element)}`);
}

export function intoOf(caller: Caller, options: { into?: unknown } | undefined): unknown {
  checkOptions(caller, options, GET_OPTIONS);
  return options?.into;
}

/** Checks the `into` option of a get, and returns that array, or undefined if there is none. */
export function checkGetInto(
  caller: Caller,
  given: unknown,
  element: Element,
  length: number,
): TypedArray | undefined {
  const into = checkInto(caller, given);
  if (into === undefined) return undefined;
  const typeFits = elementOf(into) === element;
  if (typeFits && into.length >= length) return into;
  throw new MpiError(
    typeFits ? "ERR_MPI_TRUNCATE" : "ERR_MPI_MISMATCH",
    `${caller.name} on rank ${caller.worldRank}: the result is ${nameOfType(element)}(${length}), ` +
      `but the array to fill is ${show(into)}`,
    { rank: caller.worldRank },
  );
}

/**
 * Whether `array` begins inside `local`. Unlike `overlaps`, it does not exempt short arrays. The
 * buffers are compared last, because reading `.buffer` is slow.
 */
export function liesIn(array: TypedArray, local: TypedArray): boolean {
  return (
    array.byteOffset >= local.byteOffset &&
    array.byteOffset < local.byteOffset + sizeOf(local) &&
    array.buffer === local.buffer
  );
}
