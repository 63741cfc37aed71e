/**
 * Checks at start-up that Node has the internals that the other files in this folder use. It only
 * looks up properties, so it loads nothing and takes microseconds.
 *
 * These are optional, and so are not checked: `node:wasi` (sched-yield.ts), `vm.measureMemory`
 * (garbage-collection.ts), `process._tickCallback` (rejections.ts), `process.emitWarning`
 * (warnings.ts), the messages of `node --watch` (watch-mode.ts), V8's code cache (code-cache.ts,
 * eager-compilation.ts), V8's flags (optimized-webassembly.ts), the names of threads
 * (thread-names.ts) and the inspector's NodeWorker domain (worker-sessions.ts).
 */
import fs from "node:fs";
import { Module } from "node:module";
import { MpiError } from "../../errors.js";
import { callSites } from "./stack-traces.js";

/** The functions that fs-reads.ts and fs-writes.ts replace. */
export const PATCHED_FS = ["close", "copyFile", "cp", "open", "read", "readFile"]
  .concat("write", "writeFile", "writev")
  .flatMap((name) => [name, `${name}Sync`])
  .concat("createReadStream");
export const PATCHED_FS_PROMISES = [
  "appendFile",
  "copyFile",
  "cp",
  "open",
  "readFile",
  "writeFile",
];

/** Throws unless the calling thread has what it needs to compile programs. */
export function checkLauncherInternals(): void {
  const sourceMap = Module.SourceMap as typeof Module.SourceMap | undefined;
  throwIfMissing(uncallable("module.SourceMap#", sourceMap?.prototype, ["findEntry"]));
}

/**
 * Lists the internals that the calling rank's thread lacks. The launcher passes the list to
 * `throwIfMissing`, since an error that the thread threw would lose its class and code in piscina.
 */
export function missingRankInternals(): string[] {
  const site = callSites().at(0);
  const siteMethods = site ? ["getEnclosingLineNumber", "getEnclosingColumnNumber"] : [];
  const isStdinFixed = Object.getOwnPropertyDescriptor(process, "stdin")?.configurable === false;
  return [
    ...uncallable("process.", process, ["_getActiveHandles", "setSourceMapsEnabled"]),
    ...uncallable("Module#", Module.prototype, ["_compile"]),
    ...uncallable("module.", Module, ["syncBuiltinESMExports", "findSourceMap"]),
    ...uncallable("CallSite#", site, siteMethods),
    ...unpatchable("process.", process, ["emit", "exit"]),
    ...unpatchable("fs.", fs, PATCHED_FS),
    ...unpatchable("fs.promises.", fs.promises, PATCHED_FS_PROMISES),
    ...(isStdinFixed ? ["a replaceable process.stdin"] : []),
  ];
}

export function throwIfMissing(missing: readonly string[]): void {
  if (missing.length === 0) return;
  throw new MpiError(
    "ERR_MPI_RANK_FAILED",
    `Node ${process.versions.node}, at ${process.execPath}, lacks what nicmpi needs to run ranks: ` +
      `${missing.join(", ")}. Use another version of Node, or leave out any preloaded module ` +
      "that changes Node's own functions",
  );
}

function uncallable(prefix: string, owner: object | undefined, names: string[]): string[] {
  return names.filter((name) => !hasMethod(owner, name)).map((name) => prefix + name);
}

/** Assigning a function to its own property changes nothing, but fails if that is read-only. */
function unpatchable(prefix: string, owner: object, names: string[]): string[] {
  return names.flatMap((name) => {
    if (!hasMethod(owner, name)) return prefix + name;
    return Reflect.set(owner, name, Reflect.get(owner, name))
      ? []
      : `a replaceable ${prefix}${name}`;
  });
}

function hasMethod(owner: object | undefined, name: string): boolean {
  return owner !== undefined && typeof Reflect.get(owner, name) === "function";
}
