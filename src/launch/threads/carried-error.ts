/**
 * Serialises anything that was thrown (`carry`), and rebuilds it in another thread or process
 * (`unpack`). A structured clone alone would lose an error's class and its `code`.
 */
import { inspect } from "node:util";
import { MpiError } from "../../errors.js";
import { serialize } from "../../messaging/serialization/encoder.js";
import {
  classNameOf,
  createError,
  defineField,
  type ErrorClass,
  errorClassNamed,
  fieldsOf,
  isError,
  nearestClassOf,
} from "../../messaging/serialization/error-classes.js";
import { decodeValue, encodeValue, flatten } from "../../messaging/serialization/values.js";
import { MissingProgramError } from "../program/missing-program.js";

/** An error that is nested deeper than this in causes and fields travels as its summary. */
const MAX_DEPTH = 64;

/** The serialised form of a thrown value. */
export type Carried =
  | { value: Uint8Array }
  /** An Array with errors among its items. */
  | { items: Carried[] }
  /** An error that has already been serialised, by its index in the order of visiting. */
  | { reference: number }
  | {
      className: string;
      /** The name of the nearest class in the error's prototype chain that every thread has. */
      builtInName: string;
      name: string;
      message: string;
      stack: string;
      /** Each field's key, its value, and whether it is enumerable. */
      fields: [string, Carried, boolean][];
    };

const unpacked = new WeakSet<object>();

/**
 * Serialises a thrown value. A failure must always be reported, so anything in it that cannot be
 * cloned travels as its description.
 */
export function carry(thrown: unknown): Carried {
  return carryAt(0, thrown, new Map());
}

function carryAt(depth: number, thrown: unknown, seen: Map<Error, number>): Carried {
  const carryInner = (inner: unknown): Carried => carryAt(depth + 1, inner, seen);
  if (Array.isArray(thrown) && depth < MAX_DEPTH && thrown.some(isError))
    return { items: Array.from(thrown, carryInner) };
  if (!isError(thrown)) return { value: encodeOrDescribe(thrown) };
  const reference = seen.get(thrown);
  if (reference !== undefined) return { reference };
  if (depth >= MAX_DEPTH) return { value: encodeValue(`[${summaryOf(thrown)}]`) };
  seen.set(thrown, seen.size);
  return {
    className: classNameOf(Reflect.getPrototypeOf(thrown) ?? Error.prototype),
    builtInName: nearestClassOf(thrown),
    name: String(thrown.name),
    message: String(thrown.message),
    stack: withoutRuntimeFrames(String(thrown.stack ?? summaryOf(thrown))),
    fields: fieldsOf(thrown)
      .filter(({ key }) => !["name", "message", "stack"].includes(key))
      .map(({ key, enumerable }) => [key, carryInner(readField(thrown, key)), enumerable]),
  };
}

function readField(error: Error, key: string): unknown {
  try {
    return Reflect.get(error, key);
  } catch {
    return "[a getter that threw]";
  }
}

export function unpack(carried: Carried): unknown {
  return unpackAmong([], carried);
}

function unpackAmong(seen: Error[], carried: Carried): unknown {
  if ("value" in carried) return decodeValue(carried.value);
  if ("items" in carried) return carried.items.map((item) => unpackAmong(seen, item));
  if ("reference" in carried) return seen[carried.reference];
  const { className, builtInName, name, message, stack, fields } = carried;
  const error = createError(classFor(className, builtInName), name, message);
  seen.push(error);
  defineField(error, "stack", stack, false);
  for (const [key, value, enumerable] of fields)
    defineField(error, key, unpackAmong(seen, value), enumerable);
  unpacked.add(error);
  return error;
}

/** A program's own error class does not exist here, so a subclass of the same name replaces it. */
function classFor(className: string, builtInName: string): ErrorClass {
  if (className === MissingProgramError.name) return MissingProgramError;
  const BuiltIn = errorClassNamed(builtInName) ?? Error;
  if (className === BuiltIn.name || className === "") return BuiltIn;
  return Object.defineProperty(class extends BuiltIn {}, "name", { value: className });
}

/** Whether `unpack` made the error, in which case its stack is another thread's. */
export function wasCarried(error: Error): boolean {
  return unpacked.has(error);
}

function encodeOrDescribe(value: unknown): Uint8Array {
  try {
    return flatten(serialize(value, { describesLeaves: true }));
  } catch {
    return encodeValue(inspect(value));
  }
}

function isFrame(line: string): boolean {
  return /^\s+at /.test(line);
}

/** Matches the name of a file of nicmpi's, piscina's or Node's, alone or in a line of a stack. */
export const RUNTIME_FILE = /(rank|agent)-thread\.cjs(:|$)|node_modules[\\/]piscina|(^|[ (])node:/;

function isProgramFrame(line: string): boolean {
  return isFrame(line) && /:\d+:\d+\)?$/.test(line) && !RUNTIME_FILE.test(line);
}

/**
 * Removes the frames that are not the program's. A stack with none of the program's frames is left
 * whole, because it then shows a fault in nicmpi.
 */
function withoutRuntimeFrames(stack: string): string {
  const lines = stack.split("\n");
  if (!lines.some(isProgramFrame)) return stack;
  return lines.filter((line) => !isFrame(line) || isProgramFrame(line)).join("\n");
}

export function programFrames(stack: string): string[] {
  return stack.split("\n").filter(isProgramFrame);
}

/** Returns the file and line from which the program called into the runtime. */
export function programLocation(): string | undefined {
  const frame = programFrames(String(new Error().stack)).at(0);
  return frame && /^\s+at (?:async )?(?:.*? \((?=.*\)$))?(.*):\d+\)?$/.exec(frame)?.[1];
}

/** Makes the error for something that a rank's program has thrown. */
export function rankFailure(rank: number, thrown: unknown): MpiError {
  return new MpiError("ERR_MPI_RANK_FAILED", `rank ${rank} failed: ${summaryOf(thrown)}`, {
    rank,
    cause: thrown,
  });
}

export function exitError(rank: number, exitCode: number): MpiError {
  return new MpiError("ERR_MPI_RANK_FAILED", `rank ${rank} exited with status ${exitCode}`, {
    rank,
    exitCode,
  });
}

/** Summarises a thrown value for the message of an error that has it as its cause. */
export function summaryOf(thrown: unknown): string {
  if (isError(thrown)) return `${thrown.name}: ${thrown.message}`;
  return `it threw ${inspect(thrown, { breakLength: Infinity })}`;
}
