/**
 * Node reports an unhandled rejection when its thread next yields, which a blocked rank never does.
 * Often it is the very reason that the rank is blocked.
 */

/** Deprecated in Node's documentation, but nothing else runs its tick queue on demand. */
const runTicks = Reflect.get(process, "_tickCallback") as (() => void) | undefined;

/**
 * Has Node report them now, into `reasons` and not to the program's listeners. The program's queued
 * callbacks run first, out of turn, so the thread must never go back to the program afterwards.
 */
export function collectRejections(reasons: unknown[]): void {
  Reflect.set(process, "emit", (event: unknown, reason: unknown): boolean => {
    if (event === "unhandledRejection") reasons.push(reason);
    return true;
  });
  for (;;) {
    try {
      return runTicks?.();
    } catch {
      // A callback threw. It has left the queue, and the rest are still to run.
    }
  }
}
