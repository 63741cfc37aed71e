/** Checks on the arguments of `openFile` and of a `SharedFile`'s methods. */
import { fileURLToPath } from "node:url";
import type { FileMode, OpenFileOptions } from "../io/storage.js";
import { isTypedArray, type TypedArray } from "../memory/elements.js";
import { KIB } from "../memory/layout.js";
import { oneRun, productOf, RunList, type Runs, runsOfSubarray, sumOf } from "../memory/runs.js";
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
import { isView, type OrView } from "../runtime/views/array-view.js";
import { bytesOfData } from "./file-buffer.js";
import { checkSubarray } from "./subarray-arguments.js";

const MAX_OFFSET = Number.MAX_SAFE_INTEGER;
const DEFAULT_STRIPE_BYTES = 64 * KIB;
const STRIPE_SIZES = Array.from({ length: 23 }, (_, i) => 256 * 2 ** i);

export function checkPath(caller: Caller, value: unknown): string {
  const path = value instanceof URL && value.protocol === "file:" ? fileURLToPath(value) : value;
  if (typeof path === "string" && path !== "" && !path.includes("\0")) return path;
  throw badArgument(caller, "the path", value, "a file's name, or a file: URL");
}

export function checkMode(caller: Caller, value: unknown): FileMode {
  if (value === "r" || value === "w" || value === "r+") return value;
  throw badArgument(caller, "the mode", value, '"r", "w" or "r+"');
}

/** Returns the stripe size in bytes that the options ask for, or undefined for an ordinary file. */
export function checkStriping(caller: Caller, options: unknown): number | undefined {
  checkOptions(caller, options, ["striped", "stripeBytes"]);
  const { striped = false, stripeBytes } = (options ?? {}) as OpenFileOptions;
  if (typeof striped !== "boolean") throw badArgument(caller, "striped", striped, "true or false");
  if (stripeBytes === undefined) return striped ? DEFAULT_STRIPE_BYTES : undefined;
  if (!striped) throw badCall(caller, "stripeBytes needs striped: true");
  if (STRIPE_SIZES.includes(stripeBytes)) return stripeBytes;
  throw badArgument(caller, "stripeBytes", stripeBytes, "a power of two from 256 to 2^30");
}

/** Returns the options of `lines`, with the encoding under the name that `TextDecoder` gives it. */
export function checkLinesOptions(
  caller: Caller,
  options: unknown,
): { skip: number; encoding?: string } {
  checkOptions(caller, options, ["skip", "encoding"]);
  const { skip = 0, encoding } = (options ?? {}) as Record<string, unknown>;
  if (!isWholeUpTo(skip, Infinity)) throw badArgument(caller, "skip", skip, "a whole number");
  if (encoding === undefined) return { skip };
  try {
    return { skip, encoding: new TextDecoder(encoding as string).encoding };
  } catch {
    const right = 'one that TextDecoder knows, such as "windows-1252"';
    throw badArgument(caller, "the encoding", encoding, right);
  }
}

/** Checks the file offset of an access that is `bytes` bytes long. */
function checkOffset(caller: Caller, value: unknown, bytes: number): number {
  if (isWholeUpTo(value, MAX_OFFSET - bytes)) return value;
  const right = "a whole number of bytes, at which the data ends below 2^53";
  throw badArgument(caller, "the offset", value, right);
}

export function checkData(caller: Caller, what: string, value: unknown): OrView<TypedArray> {
  checkUsable(caller, what, value);
  return isView(value) ? value : checkArray(caller, what, value);
}

export function checkDataOrText(caller: Caller, value: unknown): OrView<TypedArray> {
  if (isTypedArray(value) || isView(value)) return checkData(caller, "the data", value);
  if (typeof value === "string") return Buffer.from(value);
  throw badArgument(caller, "the data", value, "a typed array or a string");
}

/** Checks the offset of a `readAt` or `writeAt`, and returns the file's run that it accesses. */
export function runAt(caller: Caller, array: OrView<TypedArray>, byteOffset: unknown): Runs {
  const bytes = bytesOfData(array);
  return oneRun(checkOffset(caller, byteOffset, bytes), bytes);
}

/**
 * Checks the pieces of a `readList` or `writeList`, and returns them as runs of the file's bytes.
 */
export function runsOfList(caller: Caller, array: OrView<TypedArray>, pieces: unknown): Runs {
  const form = "{ byteOffset, byteLength }";
  if (!Array.isArray(pieces)) throw badArgument(caller, "the list", pieces, `an Array of ${form}`);
  const list = new RunList(pieces.length);
  for (let i = 0; i < pieces.length; i++) {
    const { byteOffset, byteLength } = (pieces[i] ?? {}) as Record<string, unknown>;
    if (!isWholeUpTo(byteLength, MAX_OFFSET) || !isWholeUpTo(byteOffset, MAX_OFFSET - byteLength)) {
      const right = `${form}, whole numbers whose sum is below 2^53`;
      throw badArgument(caller, `piece ${i}`, pieces[i], right);
    }
    list.add(byteOffset, byteLength);
  }
  const runs = list.finish();
  const bytes = sumOf(runs.lengths);
  if (bytes === bytesOfData(array)) return runs;
  throw badCall(
    caller,
    `the pieces add up to ${bytes} bytes, but must add up to the ${bytesOfData(array)} of ${show(array)}`,
  );
}

/** Checks a subarray of the file, and returns it as runs of the file's bytes. */
export function runsOfBlock(
  caller: Caller,
  array: OrView<TypedArray>,
  value: unknown,
  byteOffset: unknown,
): Runs {
  const subarray = checkSubarray(caller, value);
  const { shape, size } = subarray;
  if (array.length !== productOf(size)) {
    const right = `of length ${productOf(size)}, for the size ${show(size)}`;
    throw badArgument(caller, "the array", array, right);
  }
  const elementBytes = (isView(array) ? array.array : array).BYTES_PER_ELEMENT;
  const base = checkOffset(caller, byteOffset, productOf(shape) * elementBytes);
  return runsOfSubarray(subarray, elementBytes, base);
}
