/** Turns a function's source back into a function, cut off from all but the language's own globals. */
import { inspect } from "node:util";
import { compileFunction } from "node:vm";
import { ARRAY_CLASSES } from "../memory/elements.js";

export type Compiled = (first: unknown, second: unknown) => unknown;

/**
 * Nothing here needs an event loop, which an agent never returns to. Nor is any a likely name for a
 * program's own variable, which `performance`, `process` and `escape` are.
 */
const GLOBALS = new Set([
  ..."undefined NaN Infinity globalThis isFinite isNaN parseFloat parseInt".split(" "),
  ..."Object Array String Number BigInt Boolean Symbol Date RegExp Math JSON Reflect".split(" "),
  ..."Map Set WeakMap WeakSet Error TypeError RangeError SyntaxError Intl".split(" "),
  ..."ArrayBuffer SharedArrayBuffer DataView Atomics".split(" "),
  ..."Buffer TextEncoder TextDecoder structuredClone".split(" "),
  ...ARRAY_CLASSES.map((Type) => Type.name),
]);

/** Under esbuild's `keepNames`, which tsx turns on, every inner function is passed through this. */
const KEEP_NAME = "__name";

const WORD = /[\p{ID_Start}$_][\p{ID_Continue}$]*/gu;
const UNREACHABLE = /^(?:Cannot access '(.+)' before initialization|(.+) is not defined)$/;

function parse(body: string, filename?: string): (keepName: unknown) => unknown {
  const parsed = compileFunction(`"use strict"; ${body}`, [KEEP_NAME], { filename });
  return parsed as (keepName: unknown) => unknown;
}

function parses(body: string): boolean {
  try {
    parse(body);
    return true;
  } catch {
    return false;
  }
}

/**
 * Every word of the source that could name a variable is declared around it, and never initialised.
 * The function's own variables shadow those, and any other use throws, even under `typeof` or where
 * the thread has a global of that name. That needs no parser, and costs nothing when it runs.
 */
function blockingDeclarationsFor(source: string): string {
  return [...new Set(source.match(WORD))]
    .filter((word) => !GLOBALS.has(word))
    .map((word) => `let ${word};`)
    .filter(parses)
    .join("");
}

/** Throws if the source does not stand alone. Stacks show `label` as its file. */
export function compile(source: string, label: string): Compiled {
  // A method's source, `add(a, b) { ... }`, is not an expression.
  const isMethod = parses(`({${source}\n})`) && !parses(`(${source}\n)`);
  const expression = isMethod ? `Object.values({${source}\n})[0]` : `(${source}\n)`;
  const make = parse(`return ${expression}; ${blockingDeclarationsFor(source)}`, label);
  return make((named: unknown) => named) as Compiled;
}

/** Completes "the module ...", for what compiled code has thrown. */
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
