/**
 * Makes `node --watch` restart the process when one of these files changes. Node watches only the
 * files that its own loaders report, and a program's files are read by esbuild. So this function
 * sends the undocumented message that those loaders send.
 */
export function reportToWatchMode(paths: string[]): void {
  if (!process.env.WATCH_REPORT_DEPENDENCIES || !process.connected) return;
  // The callback prevents an "error" event on the process if the watcher has exited.
  process.send?.({ "watch:require": paths }, () => undefined);
}
