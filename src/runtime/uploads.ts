/** The check on a function that is to be uploaded to an agent, as a module or as an operator. */
import { types } from "node:util";
import { compile } from "../modules/source.js";
import { badArgument, badCall, type Caller } from "./arguments.js";

/**
 * Returns the function's source text. Whatever an agent could not compile is refused here, on the
 * rank, where the program can catch the error.
 */
export function checkedSource(caller: Caller, what: string, fn: unknown): string {
  if (typeof fn !== "function") throw badArgument(caller, what, fn, "a function");
  const source = Function.prototype.toString.call(fn);
  const refuse = (right: string): Error => badArgument(caller, what, fn, right);
  if (types.isAsyncFunction(fn) || types.isGeneratorFunction(fn)) {
    throw refuse("neither async nor a generator, as an agent runs it to its end at once");
  }
  if (/\{\s*\[native code\]\s*\}$/.test(source)) {
    throw refuse("neither bound nor built in, as those have no source. Write an arrow function");
  }
  if (/^class[\s{]/.test(source)) throw refuse("a function, not a class");
  try {
    compile(source, what);
  } catch (cause) {
    throw badCall(caller, `${what} must be self-contained, but gives ${String(cause)}`, cause);
  }
  return source;
}
