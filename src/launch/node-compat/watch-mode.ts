/**
 * Has `node --watch` restart the process when one of these files changes. Node watches only what
 * its own loaders report, and esbuild reads a program's files. The message is those loaders'.
 */
export function reportToWatchMode(paths: string[]): void {
  if (!process.env.WATCH_REPORT_DEPENDENCIES || !process.connected) return;
  // With a callback, a watcher that has gone raises no "error" event on the process.
  process.send?.({ "watch:require": paths }, () => undefined);
}
