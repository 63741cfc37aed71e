/**
 * Reads the flags of this Node process that affect module resolution, so that esbuild and the
 * worker threads resolve imports as the main thread would.
 */
import { delimiter, resolve } from "node:path";
import { parseArgs } from "node:util";
import { canRequireEsModules } from "../node-compat/commonjs.js";

export interface ResolutionFlags {
  conditions: string[];
  preserveSymlinks: boolean;
  /** The same flags for the worker threads, where Node itself resolves the imports of packages. */
  execArgv: string[];
}

const SWITCHES =
  /^(?:no-)?(?:addons|preserve-symlinks|global-search-paths|(?:experimental-)?require-module)$/;

/** As in Node, the command line comes after NODE_OPTIONS, and a switch's last use wins. */
export function parseResolutionFlags(nodeOptions: string, execArgv: string[]): ResolutionFlags {
  const { tokens } = parseArgs({
    args: [...splitNodeOptions(nodeOptions), ...execArgv],
    options: { conditions: { type: "string", short: "C" } },
    strict: false,
    tokens: true,
  });
  const conditions: string[] = [];
  const switches: string[] = [];
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const name = token.name.replaceAll("_", "-");
    if (name === "conditions" && token.value !== undefined) conditions.push(token.value);
    else if (SWITCHES.test(name)) switches.push(`--${name}`);
  }
  const lastUse = (name: string): string | undefined =>
    switches.findLast((given) => given.endsWith(name));
  return {
    conditions: [
      ...conditions,
      ...(lastUse("addons") === "--no-addons" ? [] : ["node-addons"]),
      ...(canRequireEsModules() ? ["module-sync"] : []),
    ],
    preserveSymlinks: lastUse("preserve-symlinks") === "--preserve-symlinks",
    execArgv: [...conditions.map((condition) => `--conditions=${condition}`), ...switches],
  };
}

/** Spaces divide the words, except within double quotes, where a backslash also escapes. */
function splitNodeOptions(text: string): string[] {
  return (text.match(/(?:"(?:\\.|[^"\\])*"|[^ "])+/gs) ?? []).map((word) =>
    word.replace(/"((?:\\.|[^"\\])*)"/gs, (_, quoted: string) => quoted.replace(/\\(.)/gs, "$1")),
  );
}

const { NODE_OPTIONS = "", NODE_PRESERVE_SYMLINKS } = process.env;
const givenAtStart = `${NODE_PRESERVE_SYMLINKS === "1" ? "--preserve-symlinks " : ""}${NODE_OPTIONS}`;
let flags: ResolutionFlags | undefined;

/** The flags never change within a process, so a compiled program can be cached by path alone. */
export function resolutionFlags(): ResolutionFlags {
  return (flags ??= parseResolutionFlags(givenAtStart, process.execArgv));
}

/** All the flags that Node was started with. */
export function nodeArguments(): string[] {
  return [...splitNodeOptions(NODE_OPTIONS), ...process.execArgv];
}

/** The folders of NODE_PATH, as absolute paths. */
export function nodePaths(): string[] {
  const paths = process.env.NODE_PATH?.split(delimiter) ?? [];
  return paths.filter(Boolean).map((path) => resolve(path));
}
