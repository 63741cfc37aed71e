/**
 * Writes and reads a built program, the one file that `nicmpi build` makes. Its lines are:
 *
 *   // nicmpi built program {the manifest, as JSON}
 *   a call of `enterBuiltProgram` (embedded-files.ts), with the embedded files
 *   the bundle
 *   the source map, as a data URL
 *
 * The format is stored by users, so a change to it, or to the globals that a bundle uses, needs a
 * new version, and the old ones must still load.
 */
import { readFileSync } from "node:fs";
import { extname } from "node:path";
import type { Bundle } from "../bundle.js";
import { inlineMapComment } from "../inline-map.js";
import type { Program } from "../load.js";
import { ownUrlExpression } from "../locations.js";
import { MissingProgramError } from "../missing-program.js";
import { ENTER_BUILT_KEY } from "./embedded-files.js";
import { BUILT_MARK } from "./mark.js";

const VERSION = 1;
const HEADER_LINES = 2;
const LAST_LINE = "\n// end of the built program\n";
const NOT_ON_A_RANK =
  "nicmpi build made this file, which runs only on ranks: give it to the nicmpi command, " +
  "or its path to run, world.run or startService";

/** What the ranks must know of a bundle in order to load it. */
export type Manifest = Pick<
  Program,
  "format" | "wrapsCommonJs" | "loadsModules" | "bundledModules"
>;

export function manifestOf({
  format,
  entryFormat,
  loadsModules,
  bundledModules,
}: Bundle): Manifest {
  const wrapsCommonJs = format === "esm" && entryFormat === "cjs";
  return { format, wrapsCommonJs, loadsModules, bundledModules };
}

/**
 * Returns the text of a built program. `relocate` turns the URL of a source file into one that is
 * relative to the built file, and `embedded` holds base64 by such URLs.
 */
export function builtText(
  bundle: Bundle,
  embedded: Record<string, string>,
  relocate: (url: string) => string,
): string {
  // A hashbang is valid only on a file's first line, and "use strict" only as its first statement.
  const code = bundle.code.replace(/^#!/, "//");
  const strict = /^(?:\/\/.*\n)*"use strict";/.test(code) ? '"use strict"; ' : "";
  const refuse = `() => { throw new Error(${JSON.stringify(NOT_ON_A_RANK)}); }`;
  const enter = `(globalThis[Symbol.for("${ENTER_BUILT_KEY}")] ?? (${refuse}))`;
  const map = JSON.parse(bundle.sourceMap) as { sources: string[]; mappings: string };
  map.sources = map.sources.map((url) => (url.startsWith("file:") ? relocate(url) : url));
  map.mappings = ";".repeat(HEADER_LINES) + map.mappings;
  return [
    `${BUILT_MARK}${JSON.stringify({ version: VERSION, ...manifestOf(bundle) })}\n`,
    `${strict}${enter}(${ownUrlExpression(bundle.format)}, ${JSON.stringify(embedded)});\n`,
    code,
    LAST_LINE,
    inlineMapComment(JSON.stringify(map)),
  ].join("");
}

/** Returns the manifest and the text of a built program, or undefined for any other program. */
export function readBuiltFile(path: string): { manifest: Manifest; text: string } | undefined {
  if (extname(path) !== ".mjs") return undefined;
  const text = readFileSync(path, "utf8").replace(/^\uFEFF/, "");
  if (!text.startsWith(BUILT_MARK)) return undefined;
  const { version, ...manifest } = parseManifest(text.slice(BUILT_MARK.length, text.indexOf("\n")));
  if (typeof version === "number" && version > VERSION) {
    const advice = "Upgrade nicmpi, or build the program again with this one";
    throw new MissingProgramError(path, `a later version of nicmpi built it. ${advice}`);
  }
  if (version !== VERSION || !isManifest(manifest) || !text.includes(LAST_LINE.trim()))
    throw new MissingProgramError(path, "it is damaged or cut short. Copy it or build it again");
  return { manifest, text };
}

function parseManifest(json: string): Partial<Manifest> & { version?: unknown } {
  try {
    return { ...(JSON.parse(json) as object) };
  } catch {
    return {};
  }
}

function isManifest(given: Partial<Manifest>): given is Manifest {
  return (given.format === "esm" || given.format === "cjs") && Array.isArray(given.bundledModules);
}
