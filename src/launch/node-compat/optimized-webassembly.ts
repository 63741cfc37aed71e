import { setFlagsFromString } from "node:v8";

/** The flags that make V8 start a function in its baseline compiler. All are on by default. */
const FLAGS = ["liftoff", "wasm-lazy-compilation"];

/**
 * Compiles a module with V8's optimising compiler at once. V8 would otherwise optimise a function
 * only for the calls that begin after it has proved hot, so one long call would stay slow to its
 * end. The flags hold for the whole process, so they are changed only for this moment, and not at
 * all if the user has chosen some. A module that another thread compiles meanwhile is optimised
 * too.
 */
export function compileOptimized(bytes: Uint8Array): WebAssembly.Module {
  const isLeftAlone = process.execArgv.some((flag) =>
    /^--.*(liftoff|wasm.*(lazy|tier))/.test(flag),
  );
  const flags = isLeftAlone ? [] : FLAGS;
  for (const flag of flags) setFlagsFromString(`--no-${flag}`);
  try {
    return new WebAssembly.Module(bytes);
  } finally {
    for (const flag of flags) setFlagsFromString(`--${flag}`);
  }
}
