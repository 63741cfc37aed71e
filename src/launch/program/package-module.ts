/**
 * The virtual module that replaces "nicmpi" in a bundle. It re-exports the package from a global of
 * the thread that loads it, so a program always gets the launcher's copy of nicmpi.
 */
import { EXPORTS_KEY } from "./source-file.js";

export const PACKAGE_NAMESPACE = "nicmpi";

/** The package's exports, apart from types. A test compares this list with the real exports. */
const NAMES = [
  "mpi",
  "run",
  "createWorld",
  "startService",
  "MpiError",
  "ANY_SOURCE",
  "ANY_TAG",
  "PROC_NULL",
];
const EXPORTS = `globalThis[Symbol.for("${EXPORTS_KEY}")]`;

/**
 * The virtual module's source, for an import statement and for a `require()` or `import()` call. A
 * statement gets an ES module, so that esbuild checks the names that it imports.
 */
export const PACKAGE_MODULES: Record<string, string> = {
  statement: NAMES.map((name) => {
    // The prefix keeps esbuild from renaming a program's own `run`. `mpi` has no prefix, because
    // V8's error messages quote the variable's name.
    const local = name === "mpi" ? name : `nicmpi_${name}`;
    return `const ${local} = ${EXPORTS}.${name}; export { ${local} as ${name} };`;
  }).join("\n"),
  call: `module.exports = ${EXPORTS};`,
};

/** Rewords esbuild's error for a missing export, which would name the virtual module. */
export function explainMissingExport(text: string): string {
  const name = /^No matching export in "nicmpi:statement" for import (".*")$/.exec(text)?.[1];
  if (name === undefined) return text;
  const missing = name === '"default"' ? "default export" : `export ${name}`;
  return `"nicmpi" has no ${missing}. Apart from types, it has { ${NAMES.join(", ")} }`;
}
