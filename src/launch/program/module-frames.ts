/** Tells from the call stack whether a module is loading. Node reports that in no other way. */
import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import type { Program } from "./load.js";

/**
 * Whether the caller runs on behalf of the top level of a module that a later job could use. That
 * is any module that Node loads, and the bundle's own lazy modules if `canRunAgain`.
 */
export function isLoadingModule(program: Program, canRunAgain: boolean): boolean {
  const bundle = program.format === "esm" ? pathToFileURL(program.bundle).href : program.bundle;
  return callSites().some((thread) => {
    const file = thread.getFileName() ?? "";
    const name = thread.getFunctionName();
    // esbuild wraps a lazy module in a method that has the module's name.
    if (file === bundle) return canRunAgain && program.bundledModules.includes(name ?? "");
    // V8 runs a file's top level as a nameless function that starts where the file does.
    const isTopLevel =
      !name && thread.getEnclosingLineNumber() === 1 && thread.getEnclosingColumnNumber() === 1;
    return isTopLevel && (file.startsWith("file:") || isAbsolute(file));
  });
}

/** The whole stack, with the async functions that await it. It is empty if `Error` is frozen. */
function callSites(): NodeJS.CallSite[] {
  const prepare: unknown = Reflect.get(Error, "prepareStackTrace");
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, "prepareStackTrace", (_: Error, sites: NodeJS.CallSite[]) => sites);
  Reflect.set(Error, "stackTraceLimit", Infinity);
  try {
    const stack: unknown = new Error().stack;
    return Array.isArray(stack) ? (stack as NodeJS.CallSite[]) : [];
  } finally {
    Reflect.set(Error, "prepareStackTrace", prepare);
    Reflect.set(Error, "stackTraceLimit", limit);
  }
}
