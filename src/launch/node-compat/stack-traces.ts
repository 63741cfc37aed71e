/** Wraps V8's stack trace API, which is controlled through properties of `Error`. */

/** Sets how many frames this thread's errors record. */
export function setStackTraceLimit(frames: number): void {
  Reflect.set(Error, "stackTraceLimit", frames);
}

function keepSites(_: Error, sites: NodeJS.CallSite[]): NodeJS.CallSite[] {
  return sites;
}

/**
 * Returns the innermost frames of the stack, which goes on with awaiting async functions. It is
 * empty if `Error` is frozen.
 */
export function callSites(frames = Infinity): NodeJS.CallSite[] {
  const prepare: unknown = Reflect.get(Error, "prepareStackTrace");
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, "prepareStackTrace", keepSites);
  setStackTraceLimit(frames);
  try {
    const stack: unknown = new Error().stack;
    return Array.isArray(stack) ? (stack as NodeJS.CallSite[]) : [];
  } finally {
    Reflect.set(Error, "prepareStackTrace", prepare);
    setStackTraceLimit(limit);
  }
}

/**
 * Whether a frame is a file's top level, which V8 runs as a nameless function at line 1, column 1.
 */
export function isTopLevel(site: NodeJS.CallSite): boolean {
  return (
    !site.getFunctionName() &&
    site.getEnclosingLineNumber() === 1 &&
    site.getEnclosingColumnNumber() === 1
  );
}
