/** The classes of error that every thread has, and that an error can therefore keep. */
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

/** Undefined unless this Node has a built-in class of errors with that name. */
export function errorClassNamed(name: string): ErrorClass | undefined {
  if (name === "MpiError") return MpiError;
  if (GLOBAL_NAMES.includes(name)) return Reflect.get(globalThis, name) as ErrorClass | undefined;
  if (WEBASSEMBLY_NAMES.includes(name)) return Reflect.get(WebAssembly, name) as ErrorClass;
  return undefined;
}

/** The name of the class to which a prototype belongs, or "". */
export function classNameOf(prototype: object): string {
  const Class: unknown = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  return typeof Class === "function" && typeof Class.name === "string" ? Class.name : "";
}

export function* prototypesOf(object: object): Generator<object> {
  for (let at = Reflect.getPrototypeOf(object); at !== null; at = Reflect.getPrototypeOf(at))
    yield at;
}

/** An error from another realm has that realm's classes, which only their names can identify. */
export function nearestClassOf(error: Error): string {
  if (error instanceof MpiError) return "MpiError";
  for (const prototype of prototypesOf(error)) {
    const name = classNameOf(prototype);
    const Class = errorClassNamed(name);
    if (Class && (Class.prototype === prototype || !(error instanceof Error))) return name;
  }
  return "Error";
}

/** The own fields that an error takes along. One that is hidden must be plain data. */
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

/** An error with no stack. Its class is `Class`, whose constructor is not run. */
export function createError(Class: ErrorClass, name: string, message: string): Error {
  let error: Error;
  // DOMException's getters work only on what its own constructor has made.
  if (Class === DOMException || Class.prototype instanceof DOMException) {
    error = Reflect.construct(DOMException, [message, name], Class) as Error;
    Object.setPrototypeOf(error, Class.prototype);
  } else error = Reflect.construct(Error, [], Class);
  delete error.stack;
  if (error.name !== name) defineField(error, "name", name, false);
  if (error.message !== message) defineField(error, "message", message, false);
  return error;
}
