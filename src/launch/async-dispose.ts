/**
 * The key of the method that `await using` calls. The first releases of Node 20 lack the symbol,
 * and there esbuild and Babel look for this registered one.
 */
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");
