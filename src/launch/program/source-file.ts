/**
 * Provides the `import.meta`, `require` and `import()` of each source file at run time. A bundle
 * calls `sourceFile` through a global, from the code that locations.ts has written into it.
 */
import { createRequire, isBuiltin } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { runAsModule } from "../node-compat/commonjs.js";

/** Names, for `Symbol.for`, of the two globals through which a bundle reaches the runtime. */
export const EXPORTS_KEY = "nicmpi.exports";
export const SOURCE_FILE_KEY = "nicmpi.sourceFile";

type Import = (specifier: unknown, options?: unknown) => Promise<unknown>;

/** What Node would have given one source file, had it not been bundled with the others. */
export interface SourceFile {
  meta: { url: string; filename: string; dirname: string; resolve(specifier: string): string };
  require: NodeJS.Require;
  import: Import;
}

const sourceFiles = new Map<string, SourceFile>();

/** `place` is the file's path or, in a built program, a URL relative to `builtUrl`. */
export function sourceFile(place: string, builtUrl?: string): SourceFile {
  const path = builtUrl === undefined ? place : fileURLToPath(new URL(place, builtUrl));
  const file = sourceFiles.get(path) ?? createSourceFile(path);
  sourceFiles.set(path, file);
  return file;
}

function createSourceFile(path: string): SourceFile {
  const url = pathToFileURL(path).href;
  const require = createRequire(path);
  // Node resolves `import()` relative to the file name with which the code was compiled. The
  // sourceURL keeps debuggers and coverage from taking this code for that file's.
  const importer =
    "module.exports = (specifier, options) => import(specifier, options) //# sourceURL=nicmpi:import";
  const importFromHere = runAsModule(importer, path) as Import;

  function resolve(specifier: string): string {
    if (/^\.{0,2}\/|^[a-z][\w+.-]*:/i.test(specifier)) return new URL(specifier, url).href;
    if (isBuiltin(specifier)) return `node:${specifier}`;
    return pathToFileURL(require.resolve(specifier)).href;
  }

  return {
    meta: { url, filename: path, dirname: dirname(path), resolve },
    require: Object.assign(
      (id: string): unknown => (id === "nicmpi" ? packageExports() : require(id)),
      require,
    ),
    import: (specifier, options) =>
      specifier === "nicmpi"
        ? Promise.resolve(packageExports())
        : importFromHere(specifier, options),
  };
}

/**
 * Returns the exports that a rank's thread has stored, so that every copy of the package in that
 * thread uses the same ones. It is undefined in any other thread.
 */
export function packageExports(): unknown {
  return Reflect.get(globalThis, Symbol.for(EXPORTS_KEY));
}
