/**
 * Preserves the `name` of each class and function in a bundle, without esbuild's `__name` helper.
 *
 * esbuild renames variables, and with `keepNames` it restores every `name` by calling the helper. A
 * function that contains such a call cannot be run from its source text in another thread, and
 * makes the call whenever it creates a closure. So this file removes each call that changes
 * nothing, and rewrites the others as self-contained code. No line moves, and a column moves only
 * after a function that was renamed.
 */
import { parseSourceMap } from "../node-compat/source-maps.js";

/** If a source file matches this, the program's own text could be mistaken for helper calls. */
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

/** The start or the end of a helper call around an expression. Only the end has the name. */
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
 * Pairs the start of each helper call with its end. That needs no parser, because the source map
 * maps both to the original position of the function between them. A call whose start or end is
 * ambiguous is left as it is.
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

/** The cheapest prefix and suffix for `expression` that give its function the name. */
function wrapperOf(before: string, expression: string, quotedName: string): [string, string] {
  const ownName = NAMED_FUNCTION.exec(expression)?.[1];
  const isAnonymous = ownName === undefined && ANONYMOUS_FUNCTION.test(expression);
  const name = isAnonymous ? ASSIGNMENT_TARGET.exec(before)?.[1] : ownName;
  if (name !== undefined && `"${name}"` === quotedName) return ["(", ")"];
  if (isAnonymous) return [`({${quotedName}:`, `}[${quotedName}])`];
  return ["Object.defineProperty(", `${nameArguments(quotedName)})`];
}
