/** Makes a program from a function that `run` or `world.run` was given in place of a file. */
import { resolve } from "node:path";
import { MpiError } from "../../errors.js";
import { expressionOf, parses } from "../../modules/source.js";
import { runAsModule } from "../node-compat/commonjs.js";
import type { Program } from "./load.js";
import { packageExports, sourceFile } from "./source-file.js";

/**
 * The helpers that compilers put into a function's text: tsx and esbuild wrap inner functions in
 * the first, and Vitest turns `import()` into the second.
 */
const HELPERS = "__name, __vite_ssr_dynamic_import__";

/** The path that stands for a function. Its `import()` calls resolve from the working folder. */
export function pathOfFunction(): string {
  return resolve("[function]");
}

/** Returns the function's text as an expression, or throws if it has none. */
export function sourceOf(fn: object): string {
  const text = Function.prototype.toString.call(fn);
  const source = expressionOf(text);
  if (parses(source)) return source;
  const problem = text.includes("[native code]")
    ? "it is bound or built in"
    : "it is not valid outside its own file, as when it uses import.meta";
  throw new MpiError("ERR_MPI_ARGUMENT", `the function cannot be sent to the ranks: ${problem}`);
}

export function functionProgram(path: string, source: string): Program {
  return {
    entry: path,
    realEntry: path,
    bundle: path,
    source,
    format: "cjs",
    wrapsCommonJs: false,
    loadsModules: true,
    bundledModules: [],
  };
}

/** `message` begins with the name that is not defined. */
function adviceOnMissing(message: string): string {
  const rule = ". The function travels as source, so it must be self-contained";
  if (message.startsWith("__vite_ssr_import_"))
    return `${rule}. That is Vitest's name for an import; take mpi from the function's argument`;
  return message.startsWith("__") ? `${rule}. A compiler may have put that helper in it` : rule;
}

/** Compiles the function on a rank, and returns it in the form of a program's default export. */
export function loadFunction(path: string, source: string): (data: unknown) => Promise<unknown> {
  const code = `"use strict"; module.exports = (${HELPERS}) => ${source}`;
  const make = runAsModule(code, path) as (...helpers: unknown[]) => (context: object) => unknown;
  const fn = make((named: unknown) => named, sourceFile(path).import);
  const exports = packageExports() as object;
  return async (data) => {
    try {
      return await fn({ ...exports, data });
    } catch (thrown) {
      if (thrown instanceof ReferenceError && thrown.message.endsWith(" is not defined"))
        thrown.message += adviceOnMissing(thrown.message);
      throw thrown;
    }
  };
}
