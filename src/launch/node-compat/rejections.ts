/**
 * Finds the unhandled rejections of a blocked rank, for the report on a failed job. Node reports a
 * rejection when its thread next returns to the event loop, which a blocked rank never does, and
 * yet the rejection is often the reason that the rank is blocked.
 */

/** `process._tickCallback` is deprecated, but nothing else runs Node's tick queue on demand. */
const runTicks = Reflect.get(process, "_tickCallback") as (() => void) | undefined;

/**
 * Makes Node report the pending unhandled rejections into `reasons`, and not to the program's
 * listeners. The program's queued callbacks run first, out of turn, so the thread must never return
 * to the program afterwards.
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
