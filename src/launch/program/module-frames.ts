/** Tells from the call stack whether a module is loading. Node reports that in no other way. */
import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import { callSites, isTopLevel } from "../node-compat/stack-traces.js";
import type { Program } from "./load.js";

/**
 * Whether the caller runs on behalf of the top level of a module that a later job could use. That
 * is any module that Node loads, and the bundle's own lazy modules if `canRunAgain`.
 */
export function isLoadingModule(program: Program, canRunAgain: boolean): boolean {
  const bundle = program.format === "esm" ? pathToFileURL(program.bundle).href : program.bundle;
  return callSites().some((site) => {
    const file = site.getFileName() ?? "";
    const name = site.getFunctionName();
    // esbuild wraps a lazy module in a method that has the module's name.
    if (file === bundle) return canRunAgain && program.bundledModules.includes(name ?? "");
    return isTopLevel(site) && (file.startsWith("file:") || isAbsolute(file));
  });
}
