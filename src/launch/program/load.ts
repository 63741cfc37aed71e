/** Loads a compiled program into a rank's thread. */
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { runAsMainModule } from "../node-compat/commonjs.js";
import { defineGlobal } from "../node-compat/globals.js";
import { enableSourceMaps } from "../node-compat/source-maps.js";
import { prepareFirstPause } from "../tools/first-pause.js";
import { ENTER_BUILT_KEY, enterBuiltProgram } from "./build/embedded-files.js";
import { loadFunction } from "./function-program.js";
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
  /** The text of a function that was given in place of a file. There is then no compiled file. */
  readonly source?: string;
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

/** A program's namespace or `module.exports`, wrapped so that no `then` among them is called. */
interface Loaded {
  exports: unknown;
}

/** The bundles that this thread has loaded, by their paths. */
const loadedBundles = new Map<string, Promise<Loaded>>();

/**
 * Evaluates the program, once in each thread, and gives its exports. `onLoaded` is called just
 * before the program's own code runs, or at once if that has run before.
 */
export function loadProgram(program: Program, onLoaded?: () => void): Promise<Loaded> {
  const { bundle, source } = program;
  if (source !== undefined || loadedBundles.has(bundle)) onLoaded?.();
  if (source !== undefined) return Promise.resolve({ exports: loadFunction(bundle, source) });
  const loaded = loadedBundles.get(bundle) ?? evaluate(program, onLoaded);
  loadedBundles.set(bundle, loaded);
  return loaded;
}

async function evaluate(program: Program, onLoaded?: () => void): Promise<Loaded> {
  enableSourceMaps();
  defineGlobal(Symbol.for(SOURCE_FILE_KEY), sourceFile);
  defineGlobal(Symbol.for(ENTER_BUILT_KEY), enterBuiltProgram);
  prepareFirstPause(program.bundle);
  if (program.format === "cjs") return { exports: runCommonJs(program, onLoaded) };
  if (onLoaded !== undefined) callAtBanner(onLoaded);

  // nicmpi's own code is compiled from V8's code cache, where `import()` is not available.
  const importing = sourceFile(program.realEntry).import(pathToFileURL(program.bundle).href);
  const namespace = (await importing) as { default?: unknown };
  return { exports: program.wrapsCommonJs ? namespace.default : namespace };
}

/**
 * An ES bundle's first statement, `REQUIRE_BANNER`, asks for its source file. By then Node has
 * compiled the bundle and evaluated the packages that it imports.
 */
function callAtBanner(callback: () => void): void {
  const key = Symbol.for(SOURCE_FILE_KEY);
  defineGlobal(key, (...args: Parameters<typeof sourceFile>) => {
    defineGlobal(key, sourceFile);
    const file = sourceFile(...args);
    callback();
    return file;
  });
}

function runCommonJs({ realEntry, bundle }: Program, onLoaded?: () => void): unknown {
  const code = readFileSync(bundle, "utf8");
  onLoaded?.();
  return runAsMainModule(code, bundle, realEntry);
}

/** A default export that is a promise is awaited by the caller, as it may give the function. */
export function defaultExportOf(exports: unknown): unknown {
  if (typeof exports === "function") return exports;
  return (exports as { default?: unknown } | null | undefined)?.default;
}
