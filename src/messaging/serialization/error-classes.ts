/**
 * Takes errors apart and rebuilds them, for the encoder, the decoder and the launcher. An error can
 * keep only a class that every thread has: a built-in one, or MpiError.
 */
import { types } from "node:util";
import { MpiError } from "../../errors.js";

export interface ErrorClass {
  new (...args: never[]): Error;
  readonly name: string;
  readonly prototype: Error;
}

const GLOBAL_NAMES = [
  ..."Error TypeError RangeError SyntaxError ReferenceError EvalError URIError".split(" "),
  ..."AggregateError SuppressedError DOMException".split(" "),
];
const WEBASSEMBLY_NAMES = ["CompileError", "LinkError", "RuntimeError"];

export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

/** Returns MpiError or the built-in error class with that name, or undefined if there is none. */
export function errorClassNamed(name: string): ErrorClass | undefined {
  if (name === "MpiError") return MpiError;
  if (GLOBAL_NAMES.includes(name)) return Reflect.get(globalThis, name) as ErrorClass | undefined;
  if (WEBASSEMBLY_NAMES.includes(name)) return Reflect.get(WebAssembly, name) as ErrorClass;
  return undefined;
}

/** Returns the name of the class to which a prototype belongs, or "" if it has none. */
export function classNameOf(prototype: object): string {
  const Class: unknown = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  return typeof Class === "function" && typeof Class.name === "string" ? Class.name : "";
}

export function* prototypesOf(object: object): Generator<object> {
  for (let at = Reflect.getPrototypeOf(object); at !== null; at = Reflect.getPrototypeOf(at))
    yield at;
}

/**
 * Returns the name of the first class in the error's prototype chain that every thread has. An
 * error from another realm has that realm's classes, which can be recognised only by name.
 */
export function nearestClassOf(error: Error): string {
  if (error instanceof MpiError) return "MpiError";
  for (const prototype of prototypesOf(error)) {
    const name = classNameOf(prototype);
    const Class = errorClassNamed(name);
    if (Class && (Class.prototype === prototype || !(error instanceof Error))) return name;
  }
  return "Error";
}

/**
 * Lists the own fields that are encoded with an error. A non-enumerable field is included only if
 * it is `stack`, or is a data property that holds neither a function nor a symbol.
 */
export function fieldsOf(error: Error): { key: string; enumerable: boolean }[] {
  return Object.entries(Object.getOwnPropertyDescriptors(error))
    .filter(
      ([key, field]) =>
        field.enumerable ||
        key === "stack" ||
        ("value" in field && !["function", "symbol"].includes(typeof field.value)),
    )
    .map(([key, { enumerable }]) => ({ key, enumerable: enumerable === true }));
}

export function defineField(object: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

/** Creates an instance of `Class` that has no stack, without running the class's constructor. */
export function createError(Class: ErrorClass, name: string, message: string): Error {
  let error: Error;
  // DOMException's getters work only on an object that its own constructor has made.
  if (Class === DOMException || Class.prototype instanceof DOMException) {
    error = Reflect.construct(DOMException, [message, name], Class) as Error;
    Object.setPrototypeOf(error, Class.prototype);
  } else error = Reflect.construct(Error, [], Class);
  delete error.stack;
  if (error.name !== name) defineField(error, "name", name, false);
  if (error.message !== message) defineField(error, "message", message, false);
  return error;
}
