import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { runAsMainModule } from "../node-compat/commonjs.js";
import { defineGlobal } from "../node-compat/globals.js";
import { enableSourceMaps } from "../node-compat/source-maps.js";
import { SOURCE_FILE_KEY, sourceFile } from "./source-file.js";

export type Format = "esm" | "cjs";

/** A compiled program. Plain data, so it can be sent to a thread. */
export interface Program {
  /** The path that the user gave. */
  readonly entry: string;
  /** `entry` with symbolic links followed. */
  readonly realEntry: string;
  /** The compiled file. No two compilations share one. */
  readonly bundle: string;
  readonly format: Format;
  /** A CommonJS entry in an ES bundle: the bundle's default export is its `module.exports`. */
  readonly wrapsCommonJs: boolean;
  /** Whether it may load a module apart from the bundle's top level: a lazy one, or a package. */
  readonly loadsModules: boolean;
  /** esbuild's names for the files in the bundle. */
  readonly bundledModules: readonly string[];
}

const defaultExports = new Map<string, Promise<unknown>>();

/** Evaluates the program, once in each thread, and gives its default export. */
export function loadProgram(program: Program): Promise<unknown> {
  const defaultExport = defaultExports.get(program.bundle) ?? evaluate(program);
  defaultExports.set(program.bundle, defaultExport);
  return defaultExport;
}

async function evaluate(program: Program): Promise<unknown> {
  enableSourceMaps();
  defineGlobal(Symbol.for(SOURCE_FILE_KEY), sourceFile);
  if (program.format === "cjs") return commonJsDefault(runCommonJs(program));

  // Our own code comes from V8's cache, and so has no `import()` of its own.
  const importing = sourceFile(program.realEntry).import(pathToFileURL(program.bundle).href);
  const namespace = (await importing) as { default?: unknown };
  return program.wrapsCommonJs ? commonJsDefault(namespace.default) : namespace.default;
}

function runCommonJs({ realEntry, bundle }: Program): unknown {
  return runAsMainModule(readFileSync(bundle, "utf8"), bundle, realEntry);
}

function commonJsDefault(exports: unknown): unknown {
  if (typeof exports === "function") return exports;
  return (exports as { default?: unknown } | null | undefined)?.default;
}
