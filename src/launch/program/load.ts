/** Loads a compiled program into a rank's thread. */
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { runAsMainModule } from "../node-compat/commonjs.js";
import { defineGlobal } from "../node-compat/globals.js";
import { enableSourceMaps } from "../node-compat/source-maps.js";
import { prepareFirstPause } from "../tools/first-pause.js";
import { ENTER_BUILT_KEY, enterBuiltProgram } from "./build/embedded-files.js";
import { SOURCE_FILE_KEY, sourceFile } from "./source-file.js";

export type Format = "esm" | "cjs";

/** A compiled program. It is plain data, so that the launcher can send it to a thread. */
export interface Program {
  /** The path that the user gave. */
  readonly entry: string;
  /** `entry` with symbolic links followed. */
  readonly realEntry: string;
  /** The path of the compiled file. No two compilations share one. A built program is its own. */
  readonly bundle: string;
  readonly format: Format;
  /** True if an ES bundle has a CommonJS entry, whose `module.exports` is the default export. */
  readonly wrapsCommonJs: boolean;
  /**
   * Whether the program may evaluate a module other than the bundle's top level: a package that
   * Node loads, or a bundled module that is evaluated lazily, by `import()` or `require()`.
   */
  readonly loadsModules: boolean;
  /** esbuild's names for the files in the bundle. */
  readonly bundledModules: readonly string[];
}

/** The default export of each bundle that this thread has loaded, by the bundle's path. */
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
  defineGlobal(Symbol.for(ENTER_BUILT_KEY), enterBuiltProgram);
  prepareFirstPause(program.bundle);
  if (program.format === "cjs") return commonJsDefault(runCommonJs(program));

  // nicmpi's own code is compiled from V8's code cache, where `import()` is not available.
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
