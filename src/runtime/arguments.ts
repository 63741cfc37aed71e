/**
 * Checks on the arguments that programs pass, shared by all the public calls. Each error names the
 * call, the rank, the value and the remedy. A parameter called `what` is the argument's name as the
 * error gives it, such as "the root".
 */
import { inspect } from "node:util";
import { MpiError } from "../errors.js";
import { isUsableArray, usableLength, whyUnusable } from "../memory/array-lifetimes.js";
import { isTypedArray, sizeOf, type TypedArray } from "../memory/elements.js";
import { bytesOf, memcpy, SHORT_BYTES } from "../memory/node-memory.js";
import { describeData, newArray, typeOfArray } from "../messaging/datatype.js";
import { serialize } from "../messaging/serialization/encoder.js";
import type { Serialized } from "../messaging/serialization/format.js";
import type { CloneError } from "../messaging/serialization/place.js";
import type { Snapshots } from "../messaging/serialization/snapshots.js";
import { flatten } from "../messaging/serialization/values.js";
import { isView, whyViewUnusable } from "./views/array-view.js";

const MAX_TAG = 2 ** 31 - 1;

/** The call that is being checked, and the rank that made it, as an error message names them. */
export interface Caller {
  readonly name: string;
  readonly worldRank: number;
}

/** Describes a program's value briefly, for an error message. */
export function show(value: unknown): string {
  if (isTypedArray(value)) {
    const problem = whyUnusable(value);
    const array = describeData(typeOfArray(value), value.length);
    return problem === undefined ? array : `${array}, which ${problem}`;
  }
  if (isView(value)) return `a view of ${value.length} elements of ${show(value.array)}`;
  return inspect(value, {
    depth: 1,
    maxArrayLength: 8,
    maxStringLength: 40,
    breakLength: Infinity,
  });
}

export function badCall({ name, worldRank }: Caller, problem: string, cause?: unknown): MpiError {
  const details = cause === undefined ? { rank: worldRank } : { rank: worldRank, cause };
  return new MpiError("ERR_MPI_ARGUMENT", `${name} on rank ${worldRank}: ${problem}`, details);
}

/** Makes the error for a bad argument. `right` completes the phrase "but must be". */
export function badArgument(caller: Caller, what: string, value: unknown, right: string): MpiError {
  return badCall(caller, `${what} is ${show(value)}, but must be ${right}`);
}

/** Whether the value is an integer from 0 to `most`, inclusive. */
export function isWholeUpTo(value: unknown, most: number): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= most;
}

export function checkRank(caller: Caller, what: string, value: unknown, size: number): number {
  if (typeof value === "number" && value >>> 0 === value && value < size) return value | 0;
  throw badArgument(caller, what, value, `a rank from 0 to ${size - 1}`);
}

export function checkTag(caller: Caller, value: unknown): number {
  if (typeof value === "number" && (value | 0) === value && value >= 0) return value | 0;
  throw badArgument(caller, "the tag", value, `a whole number from 0 to ${MAX_TAG}`);
}

export function checkArray(caller: Caller, what: string, value: unknown): TypedArray {
  if (!isTypedArray(value)) throw badArgument(caller, what, value, "a typed array");
  checkLifetime(caller, what, value);
  return value;
}

/** Throws for an array that has lost its memory, as by being released or detached. */
export function checkLifetime(caller: Caller, what: string, array: TypedArray): void {
  if (usableLength(array) < 0) throw badCall(caller, `${what} is ${show(array)}`);
}

/** Like `checkLifetime`, for an array or a view of one. Any other value passes. */
export function checkUsable(caller: Caller, what: string, value: unknown): void {
  if (typeof value !== "object") return;
  if (ArrayBuffer.isView(value)) {
    // A DataView travels as a value, and is checked as that is encoded.
    if ("length" in value) checkLifetime(caller, what, value as TypedArray);
  } else if (isView(value)) {
    const problem = whyViewUnusable(value.pieces);
    if (problem !== undefined)
      throw badCall(caller, `${what} is a view of an array that ${problem}`);
  }
}

export function checkInto(caller: Caller, into: unknown): TypedArray | undefined {
  return into === undefined ? undefined : checkArray(caller, "into", into);
}

/** Whether `checkOptions` would accept options that are not undefined. */
export function hasOnlyKeys(options: unknown, known: readonly string[]): boolean {
  if (typeof options !== "object" || options === null) return false;
  let isEmpty = true;
  for (const key in options) {
    if (key !== known[0] && key !== known[1] && !known.includes(key)) return false;
    isEmpty = false;
  }
  // Any other typed array has its indices as keys.
  return !isEmpty || !ArrayBuffer.isView(options);
}

/**
 * Checks that `options` is undefined, or an object with only the `known` keys. That catches a
 * misspelt option, and a tag or an array passed where the options belong.
 */
export function checkOptions(caller: Caller, options: unknown, known: readonly string[]): void {
  if (options === undefined || hasOnlyKeys(options, known)) return;
  if (typeof options !== "object" || options === null || ArrayBuffer.isView(options)) {
    throw badArgument(caller, "the last argument", options, `options: { ${known.join(", ")} }`);
  }
  for (const key in options) {
    if (!known.includes(key))
      throw badCall(caller, `there is no option "${key}", only ${known.join(", ")}`);
  }
}

/** Returns an Array, or a typed array that still has its memory, and otherwise undefined. */
export function itemsOf(value: unknown): ArrayLike<unknown> | undefined {
  return Array.isArray(value) || isUsableArray(value) ? value : undefined;
}

/** Like `itemsOf`, but returns a copy, which the program cannot change afterwards. */
export function listOf(value: unknown): unknown[] | undefined {
  const items = itemsOf(value);
  return items && Array.from(items);
}

/**
 * Checks that there is a count for each of `size` ranks, and that the counts add up to `length`.
 * It returns them in `list`, as the program may change its own while a non-blocking call reads
 * them.
 */
export function checkCounts(
  caller: Caller,
  counts: unknown,
  size: number,
  length: number,
  list = new Array<number>(size),
  peer = "rank",
): number[] {
  const items = itemsOf(counts);
  let isRight = items?.length === size;
  let sum = 0;
  for (let rank = 0; isRight && rank < size; rank++) {
    const count = items?.[rank];
    if (typeof count === "number" && count >= 0 && count % 1 === 0) sum += list[rank] = count;
    else isRight = false;
  }
  if (!isRight)
    throw badArgument(caller, "counts", counts, `${size} whole numbers, one for each ${peer}`);
  if (sum === length) return list;
  throw badCall(
    caller,
    `counts ${show(list)} add up to ${sum}, but must add up to the array's length, ${length}`,
  );
}

/** Throws if a typed array or DataView inside a value being serialized has lost its memory. */
export function refuseUnusable(array: ArrayBufferView): void {
  const problem = whyUnusable(array);
  if (problem !== undefined) throw new TypeError(`an array in it ${problem}`);
}

/**
 * Serializes a value, or throws an argument error that says which part of it cannot be sent. The
 * path to that part begins with `root`, as in `data.rows[3]`. The value's arrays may be referred to
 * rather than copied.
 */
export function checkedSerialization(
  caller: Caller,
  value: unknown,
  what = "the data",
  root = "data",
  snapshots?: Snapshots,
  keepsClasses = true,
): Serialized {
  const whole = isView(value) ? value.toArray() : value;
  try {
    return serialize(whole, { root, checkArray: refuseUnusable, snapshots, keepsClasses });
  } catch (error) {
    const { message, cause } = error as CloneError;
    const problem = `${what} must be a value that v8.serialize can copy whole (${message})`;
    throw badCall(caller, problem, cause);
  }
}

/** Serializes a rank's result for the launcher, which has none of the program's classes. */
export function checkedResult(worldRank: number, result: unknown): Serialized {
  const caller = { name: "the program's result", worldRank };
  return checkedSerialization(caller, result, "the data", "data", undefined, false);
}

/** Serializes a value into one contiguous array of bytes. */
export function checkedEncoding(caller: Caller, value: unknown): Uint8Array {
  return flatten(checkedSerialization(caller, value));
}

/**
 * Whether writing `output` could change `input` while a call is still reading it. A short input
 * never counts, because it is always copied whole before anything is written.
 */
export function overlaps(input: TypedArray, output: TypedArray): boolean {
  return sizeOf(input) > SHORT_BYTES && sharesBytes(input, output);
}

export function sharesBytes(a: TypedArray, b: TypedArray): boolean {
  return (
    a.buffer === b.buffer &&
    a.byteOffset < b.byteOffset + sizeOf(b) &&
    b.byteOffset < a.byteOffset + sizeOf(a)
  );
}

/** Copies an array into a new one of the same type, outside node memory. */
export function privateCopy(array: TypedArray): TypedArray {
  const copy = newArray(typeOfArray(array), array.length);
  memcpy(bytesOf(copy), 0, bytesOf(array));
  return copy;
}

/** Refuses an argument after the last one that the call takes. */
export function checkNoMore(caller: Caller, extra: unknown): void {
  if (extra !== undefined) throw badCall(caller, `${show(extra)} is one argument too many`);
}
