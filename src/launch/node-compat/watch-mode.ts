/** Reports a program's files to the process of `node --watch` or `nicmpi --watch`. */

let isWatchedByCommand = false;

/** Turns the reports on without Node's variable, which the program's children would inherit. */
export function enableWatchReports(): void {
  isWatchedByCommand = true;
}

/**
 * Makes the watcher restart the process when one of these files changes. Node watches only the
 * files that its own loaders report, and a program's files are read by esbuild. So this function
 * sends the undocumented message that those loaders send. Node ignores the message's other field,
 * which adds the `missing` files, whose creation may mend a failed build.
 */
export function reportToWatchMode(paths: string[], missing: string[] = []): void {
  if (!(isWatchedByCommand || process.env.WATCH_REPORT_DEPENDENCIES) || !process.connected) return;
  const message = { "watch:require": paths, "nicmpi:watch": [...paths, ...missing] };
  // The callback prevents an "error" event on the process if the watcher has exited.
  process.send?.(message, () => undefined);
}

/** Returns the files in a message from `reportToWatchMode`, or undefined for any other message. */
export function filesIn(message: unknown): string[] | undefined {
  return (message as { "nicmpi:watch"?: string[] } | null)?.["nicmpi:watch"];
}
