/** Lets a rank detect from its call stack that a module is loading. Node has no API for that. */
import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import { callSites, isTopLevel } from "../node-compat/stack-traces.js";
import type { Program } from "./load.js";

/**
 * Whether the stack includes the top level of a module that a later job could use. Every module
 * that Node loads is such a module. The bundle's lazily evaluated modules count only if
 * `canRunAgain`, which says that another job can run this program.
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
