/**
 * Keeps the names of a bundle's classes and functions, with no helper in their source.
 *
 * esbuild renames variables, and with `keepNames` it restores every `name` by calling a helper. A
 * function that holds such a call cannot run from its source in another thread, and pays for the
 * call whenever it makes a closure. So we remove each call that changes nothing, and respell the
 * rest to stand alone. No line moves, and a column moves only after a function that was renamed.
 */
import { parseSourceMap } from "../node-compat/source-maps.js";

/** If a source file matches this, the helper's calls cannot be told from the program's own text. */
export const HELPER_NAME = /\b__name\b/;

const STRING = String.raw`"(?:[^"\\\n]|\\.)*"`;
const STATEMENT = new RegExp(String.raw`^( *)__name\(([\w$\\{}]+), (${STRING})\);$`, "gm");
const CALL_START = "/* @__PURE__ */ __name(";
const CALL_START_OR_END = new RegExp(
  String.raw`/\* @__PURE__ \*/ __name\(|, (?=(${STRING})\))`,
  "g",
);
const NAMED_FUNCTION = /^\(?(?:async )?function\*? ([^(]+)\(/;
const ANONYMOUS_FUNCTION = /^(?:\(|async |function\b)/;
/** The variable, field or property from which an anonymous function takes its name. */
const ASSIGNMENT_TARGET = /(?<![\w$.#\\])(#?[\w$]+)(?: =|:) $/;

/** One end of a call of the helper around an expression. Only the second end has the name. */
interface CallEnd {
  line: number;
  column: number;
  quotedName: string | undefined;
}

interface Edit {
  line: number;
  column: number;
  length: number;
  text: string;
}

export function inlineNameHelper(code: string, sourceMap: string): string {
  const inlined = code.includes(CALL_START) ? inlineExpressions(code, sourceMap) : code;
  return inlined.replace(STATEMENT, (_, indent: string, target: string, quotedName: string) =>
    `"${target}"` === quotedName
      ? ""
      : `${indent}Object.defineProperty(${target}${nameArguments(quotedName)});`,
  );
}

function nameArguments(quotedName: string): string {
  return `, "name", { value: ${quotedName}, configurable: true }`;
}

function inlineExpressions(code: string, sourceMap: string): string {
  const lines = code.split(/(?<=\r(?!\n)|[\n\u2028\u2029])/);
  const edits = findCalls(lines, sourceMap).flatMap(([start, end]) => editsOf(lines, start, end));
  for (const { line, column, length, text } of edits.sort((a, b) => b.column - a.column)) {
    lines[line] =
      lines[line].slice(0, column) + text.padEnd(length) + lines[line].slice(column + length);
  }
  return lines.join("");
}

/**
 * Pairs the two ends of each call, which needs no parser because the source map gives both the
 * position of the function between them. A call whose ends are in any doubt is left as it is.
 */
function findCalls(lines: string[], sourceMap: string): CallEnd[][] {
  const map = parseSourceMap(sourceMap);
  const byOrigin = new Map<string, CallEnd[]>();
  lines.forEach((text, line) => {
    for (const match of text.matchAll(CALL_START_OR_END)) {
      const quotedName = match.at(1);
      const tokenColumn = match.index + (quotedName === undefined ? 0 : ", ".length);
      const entry = map.findEntry(line, tokenColumn);
      if (!("generatedLine" in entry)) continue;
      if (entry.generatedLine !== line || entry.generatedColumn !== tokenColumn) continue;
      const origin = `${entry.originalLine}:${entry.originalColumn}:${entry.originalSource}`;
      const end = { line, column: match.index, quotedName };
      byOrigin.set(origin, [...(byOrigin.get(origin) ?? []), end]);
    }
  });
  return [...byOrigin.values()].filter(
    ([start, end, extra]: (CallEnd | undefined)[]) =>
      start?.quotedName === undefined && end?.quotedName !== undefined && extra === undefined,
  );
}

function editsOf(lines: string[], start: CallEnd, end: CallEnd): Edit[] {
  const { quotedName = "" } = end;
  const before = lines[start.line].slice(0, start.column);
  const expression = lines[start.line].slice(start.column + CALL_START.length);
  const [opening, closing] = wrapperOf(before, expression, quotedName);
  return [
    { ...start, length: CALL_START.length, text: opening },
    { ...end, length: `, ${quotedName})`.length, text: closing },
  ];
}

/** The cheapest text to put around `expression` so that its function has the name. */
function wrapperOf(before: string, expression: string, quotedName: string): [string, string] {
  const ownName = NAMED_FUNCTION.exec(expression)?.[1];
  const isAnonymous = ownName === undefined && ANONYMOUS_FUNCTION.test(expression);
  const name = isAnonymous ? ASSIGNMENT_TARGET.exec(before)?.[1] : ownName;
  if (name !== undefined && `"${name}"` === quotedName) return ["(", ")"];
  if (isAnonymous) return [`({${quotedName}:`, `}[${quotedName}])`];
  return ["Object.defineProperty(", `${nameArguments(quotedName)})`];
}
