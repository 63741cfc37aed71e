/**
 * Compiles the source text of a module or an operator back into a function, which can reach no
 * variable outside itself except the globals that are listed here.
 */
import { inspect } from "node:util";
import { compileFunction } from "node:vm";
import { ARRAY_CLASSES } from "../memory/elements.js";

export type Compiled = (first: unknown, second: unknown, third?: unknown) => unknown;

/**
 * The globals that uploaded code may use. None of them needs an event loop, because an agent does
 * not return to its own. None is a likely name for a program's variable either, unlike
 * `performance`, `process` and `escape`, where a global would silently replace that variable.
 */
const GLOBALS = new Set([
  ..."undefined NaN Infinity globalThis isFinite isNaN parseFloat parseInt".split(" "),
  ..."Object Array String Number BigInt Boolean Symbol Date RegExp Math JSON Reflect".split(" "),
  ..."Map Set WeakMap WeakSet Error TypeError RangeError SyntaxError Intl".split(" "),
  ..."ArrayBuffer SharedArrayBuffer DataView Atomics".split(" "),
  ..."Buffer TextEncoder TextDecoder structuredClone".split(" "),
  ...ARRAY_CLASSES.map((Type) => Type.name),
]);

/**
 * The helper that esbuild wraps round every inner function under its `keepNames` option, which tsx
 * turns on. `compile` supplies an identity function under this name.
 */
const KEEP_NAME = "__name";

const WORD = /[\p{ID_Start}$_][\p{ID_Continue}$]*/gu;
const UNREACHABLE = /^(?:Cannot access '(.+)' before initialization|(.+) is not defined)$/;

function parse(body: string, filename?: string): (keepName: unknown) => unknown {
  const parsed = compileFunction(`"use strict"; ${body}`, [KEEP_NAME], { filename });
  return parsed as (keepName: unknown) => unknown;
}

export function parses(body: string): boolean {
  try {
    parse(body);
    return true;
  } catch {
    return false;
  }
}

/**
 * Returns a `let` declaration for every word of the source that could name a variable, other than
 * the allowed globals. `compile` puts them after its `return`, so they are never initialised. The
 * function's own variables shadow them, and any other use throws, even under `typeof` or where the
 * thread has a global of that name. This needs no parser, and costs nothing at run time.
 */
function blockingDeclarationsFor(source: string): string {
  return [...new Set(source.match(WORD))]
    .filter((word) => !GLOBALS.has(word))
    .map((word) => `let ${word};`)
    .filter(parses)
    .join("");
}

/** Returns an expression for a function. A method's source, `add(a, b) { ... }`, is not one. */
export function expressionOf(source: string): string {
  const isMethod = parses(`({${source}\n})`) && !parses(`(${source}\n)`);
  return isMethod ? `Object.values({${source}\n})[0]` : `(${source}\n)`;
}

/**
 * Compiles a function's source, and throws if the text is not valid by itself. Stack traces show
 * `label` as the function's file name.
 */
export function compile(source: string, label: string): Compiled {
  const expression = expressionOf(source);
  const make = parse(`return ${expression}; ${blockingDeclarationsFor(source)}`, label);
  return make((named: unknown) => named) as Compiled;
}

/** Describes what uploaded code has thrown, as the rest of a sentence that begins "the module". */
export function explain(thrown: unknown): string {
  const match = thrown instanceof ReferenceError ? UNREACHABLE.exec(thrown.message) : null;
  if (match === null) {
    return `failed: ${thrown instanceof Error ? String(thrown) : `it threw ${inspect(thrown)}`}`;
  }
  const name = match[1] ?? match[2];
  if (name === "console") {
    return "uses console, but an agent has none. Throw what you want to see, or pass it to a rank";
  }
  const hint = name.startsWith("__")
    ? " (a compiler's helper: raise its target)"
    : /\d$/.test(name)
      ? " (bundling may have added the number)"
      : "";
  return (
    `refers to "${name}"${hint}, which is defined outside it. ` +
    "The function travels as source, so it must be self-contained"
  );
}
