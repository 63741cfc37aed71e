/**
 * Reads the files of `--env-file` into the environment, of which each rank gets a copy. The syntax
 * is that of `util.parseEnv`. Node has that only from 20.12, and it skips a faulty line in silence.
 */
import { MpiError } from "../errors.js";
import { firstGarbledLine, readSourceText } from "../launch/program/source-text.js";
import { warn } from "../launch/stdio/terminal.js";

/** A name, and then a value in any of three kinds of quotes, or one that ends at a comment. */
const ASSIGNMENT =
  /(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*(?:"([^"]*)"|'([^']*)'|`([^`]*)`|([^#\n]*))/;
/** Matches every line, with the further lines of a quoted value. The last group is what is left. */
const STATEMENT = new RegExp(`\\s*(?:${ASSIGNMENT.source})?(.*)`, "g");

/** Returns the variables, and the numbers of the lines on which some text was ignored. */
export function parseEnv(source: string): {
  variables: Map<string, string>;
  faultyLines: number[];
} {
  const text = source.replace(/\r\n?/g, "\n");
  const variables = new Map<string, string>();
  const faultyLines: number[] = [];
  for (const match of text.matchAll(STATEMENT)) {
    const [, name, double, single, back, bare = "", rest = ""]: (string | undefined)[] = match;
    if (name !== undefined)
      variables.set(name, double?.replaceAll("\\n", "\n") ?? single ?? back ?? bare.trim());
    if (/^\s*[^\s#]/.test(rest))
      faultyLines.push(text.slice(0, match.index + match[0].length).split("\n").length);
  }
  return { variables, faultyLines };
}

function readVariables(path: string): Map<string, string> {
  let text: string;
  try {
    text = readSourceText(path);
  } catch (cause) {
    const problem = `cannot read --env-file ${path}: ${(cause as Error).message}`;
    throw new MpiError("ERR_MPI_ARGUMENT", problem, { cause });
  }
  const garbled = text.includes("\0") ? 1 : firstGarbledLine(path, text);
  if (garbled !== undefined) {
    const problem = `--env-file ${path}:${garbled} is not UTF-8 text. Save the file as UTF-8`;
    throw new MpiError("ERR_MPI_ARGUMENT", problem);
  }
  const { variables, faultyLines } = parseEnv(text);
  // The text is not quoted, because it may be a secret.
  for (const line of faultyLines)
    warn(`--env-file ${path}:${line} has text that is not NAME=value or a comment, and is ignored`);
  return variables;
}

/** As in Node, a later file overrides an earlier one, and the environment overrides them all. */
export function loadEnvFiles(paths: readonly string[]): void {
  for (const variables of paths.map(readVariables).reverse())
    for (const [name, value] of variables) process.env[name] ??= value;
}
