/** Checks on the arguments of a `Window`'s methods, which run before any memory is accessed. */
import { MpiError } from "../errors.js";
import { Element, elementOf, isTypedArray, type TypedArray } from "../memory/elements.js";
import { Operator } from "../memory/operators.js";
import { nameOfType } from "../messaging/datatype.js";
import { type Accumulator, PseudoOperator } from "../nic/one-sided/access.js";
import type { OriginBuffer } from "../nic/one-sided/origin-buffer.js";
import { productOf, type Subarray } from "../memory/runs.js";
import type { Scalar } from "../nic/one-sided/origin.js";
import {
  badArgument,
  badCall,
  type Caller,
  checkArray,
  checkOptions,
  checkUsable,
  isWholeUpTo,
  show,
} from "../runtime/arguments.js";
import type { WindowPart } from "../runtime/one-sided/one-sided.js";
import { isView, type OrView } from "../runtime/views/array-view.js";
import { checkSubarray } from "./subarray-arguments.js";

const GET_OPTIONS = ["into"];
const LOCK_OPTIONS = ["shared"];

const OPERATORS = new Map<unknown, Accumulator>([
  ["replace", PseudoOperator.replace],
  ["noop", PseudoOperator.noop],
]);
for (let operator = Operator.sum; operator <= Operator.bxor; operator++) {
  OPERATORS.set(Operator[operator], operator);
}

export function checkAccumulator(caller: Caller, op: unknown): Accumulator {
  const operator = OPERATORS.get(op);
  if (operator !== undefined) return operator;
  throw badArgument(caller, "the operator", op, `one of ${[...OPERATORS.keys()].join(", ")}`);
}

/** Returns whether the options of `lock` ask for a shared lock. */
export function checkShared(caller: Caller, options: unknown): boolean {
  checkOptions(caller, options, LOCK_OPTIONS);
  const shared = (options as { shared?: unknown } | undefined)?.shared;
  if (shared === undefined || typeof shared === "boolean") return shared === true;
  throw badArgument(caller, "shared", shared, "true or false");
}

/** Checks the data of a put or an accumulate. */
export function checkElements(caller: Caller, data: unknown, element: Element): OriginBuffer {
  checkUsable(caller, "the array", data);
  const array = isView(data) ? data.array : data;
  if (isTypedArray(array) && elementOf(array) === element)
    return isView(data) ? data.pieces : array;
  throw badArgument(caller, "the array", data, `of the window's type, ${nameOfType(element)}`);
}

/** Returns a checked copy of a layout that stands in place of an offset, or else undefined. */
export function layoutOf(caller: Caller, offset: unknown): Subarray | undefined {
  return typeof offset === "object" && offset !== null ? checkSubarray(caller, offset) : undefined;
}

/** Checks that a layout's whole array fits the target's part, and that its block has `length`. */
export function checkLayout(
  caller: Caller,
  part: WindowPart,
  { shape, size }: Subarray,
  length: unknown,
): void {
  if (productOf(shape) > part.length) {
    throw badCall(
      caller,
      `the shape ${show(shape)} has ${productOf(shape)} elements, and goes past the end of ` +
        `rank ${part.rank}'s window, whose length is ${part.length}`,
    );
  }
  if (length !== productOf(size))
    throw badArgument(
      caller,
      "the length",
      length,
      `${productOf(size)}, for the size ${show(size)}`,
    );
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

export function intoOf(caller: Caller, options: unknown): unknown {
  checkOptions(caller, options, GET_OPTIONS);
  return (options as { into?: unknown } | undefined)?.into;
}

/** Checks the `into` option of a get, and returns that array or view, if there is one. */
export function checkGetInto(
  caller: Caller,
  given: unknown,
  element: Element,
  length: number,
): OrView<TypedArray> | undefined {
  if (given === undefined) return undefined;
  if (isView(given)) checkUsable(caller, "into", given);
  const into = isView(given) ? given : checkArray(caller, "into", given);
  const typeFits = elementOf(isView(into) ? into.array : into) === element;
  if (typeFits && into.length >= length) return into;
  throw new MpiError(
    typeFits ? "ERR_MPI_TRUNCATE" : "ERR_MPI_MISMATCH",
    `${caller.name} on rank ${caller.worldRank}: the result is ${nameOfType(element)}(${length}), ` +
      `but the array to fill is ${show(into)}`,
    { rank: caller.worldRank },
  );
}
