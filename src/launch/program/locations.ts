/**
 * Gives each file of a bundle its own `import.meta`, `__dirname`, `require` and `import()`.
 *
 * esbuild can replace such expressions, knowing strings and scopes as a text search does not, but
 * only with the same text in every file. So esbuild writes placeholders, and `fillLocations` fills
 * each in for the file that is named in esbuild's nearest comment above it. No edit changes a
 * length, so the source map stays valid.
 */
import { dirname, posix } from "node:path";
import { pathToFileURL } from "node:url";
import type { Location } from "esbuild";
import type { Format } from "./load.js";
import { SOURCE_FILE_KEY } from "./source-file.js";
import { characterColumn } from "./source-text.js";

/** The placeholder for the `SourceFile` of the file in which it appears. */
export const THIS_FILE = "__nicmpi_this_source_file__";
const MAIN_MODULE = "__nicmpi_main_source_module__";
const IS_MAIN = "__nicmpi_is_main__";
const FILE_AT = "__nicmpi_file";

/** esbuild's `define` option, which replaces each expression with its placeholder. */
export const LOCATION_DEFINES = {
  "import.meta": `${THIS_FILE}.meta`,
  "import.meta.main": IS_MAIN,
  __dirname: `${THIS_FILE}.meta.dirname`,
  __filename: `${THIS_FILE}.meta.filename`,
  "require.resolve": `${THIS_FILE}.require.resolve`,
  // The placeholder is a property of `module`, to reveal what esbuild has renamed `module` to.
  "require.main": `module.${MAIN_MODULE}`,
  $mport: `${THIS_FILE}.import`,
  $equire: `${THIS_FILE}.require`,
};

/** An ES bundle needs a `require` for the CommonJS files within it. */
export const REQUIRE_BANNER = `const require = ${THIS_FILE}.require;`;

/**
 * esbuild cannot replace the `import` or `require` of a call whose argument is computed, though it
 * reports where such calls are. This function respells the two words as `$mport` and `$equire`,
 * which have the same lengths and which `LOCATION_DEFINES` does replace.
 */
export function markComputedCalls(text: string, calls: readonly Location[]): string {
  if (calls.length === 0) return text;
  const lines = text.split(/(?<=\r(?!\n)|[\n\u2028\u2029])/);
  for (const call of calls) {
    const line = lines[call.line - 1];
    const column = characterColumn(line, call.column);
    const marked = line.slice(column).replace(/^(?:i(?=mport\b)|r(?=equire\b))/, "$$");
    lines[call.line - 1] = line.slice(0, column) + marked;
  }
  return lines.join("");
}

export interface LocatedCode {
  code: string;
  entryReadsRequireMain: boolean;
  locatedFiles: string[];
}

/** Without the lookbehind, a long word such as a hexadecimal string would take quadratic time. */
const COMMENT_OR_PLACEHOLDER = new RegExp(
  `^// (.+)$|(?<![\\w$])([\\w$]+)\\.${MAIN_MODULE}|${THIS_FILE}|${IS_MAIN}`,
  "gm",
);

/** An expression for the URL of the built file in which it appears. */
export function ownUrlExpression(format: Format): string {
  return format === "esm"
    ? "import.meta.url"
    : 'require("node:url").pathToFileURL(__filename).href';
}

/**
 * Where a source file of a built program takes itself to be, as a URL relative to the built file.
 * The entry is that file, and the others lie around it as they lay around the entry.
 */
export function builtPathOf(path: string, entry: string): string {
  if (path === entry) return "";
  const [from, to] = [dirname(entry), path].map((each) => pathToFileURL(each).pathname);
  return `./${posix.relative(from, to)}`;
}

/**
 * Fills in the placeholders. `paths` maps esbuild's name for each file to its real path.
 * `builtFormat` is given for a built program, whose locations are relative to its own.
 */
export function fillLocations(
  bundled: string,
  entry: string,
  paths: ReadonlyMap<string, string>,
  builtFormat?: Format,
): LocatedCode {
  const used = [entry];
  let current = entry;
  let entryReadsRequireMain = false;

  function fill(placeholder: string, module: string | undefined): string {
    if (placeholder === IS_MAIN) return String(current === entry);
    if (module !== undefined && current === entry) {
      entryReadsRequireMain = true;
      return module;
    }
    if (!used.includes(current)) used.push(current);
    const file = `${FILE_AT}(${used.indexOf(current)})`;
    return module === undefined ? file : `${file}.require.main`;
  }

  const code = bundled.replace(COMMENT_OR_PLACEHOLDER, (match, name?: string, module?: string) => {
    if (name === undefined) return fill(match, module).padEnd(match.length);
    current = paths.get(name) ?? current;
    return match;
  });

  // The function is appended, so that it moves no line and does not precede a "use strict".
  // Hoisting makes it visible to the code above.
  const places = builtFormat ? used.map((path) => builtPathOf(path, entry)) : used;
  const base = builtFormat ? `, ${ownUrlExpression(builtFormat)}` : "";
  const lookUp = `globalThis[Symbol.for("${SOURCE_FILE_KEY}")](${JSON.stringify(places)}[index]${base})`;
  return {
    code: `${code}function ${FILE_AT}(index) { return ${lookUp}; }\n`,
    entryReadsRequireMain,
    locatedFiles: used,
  };
}
