/** The side of `--watch` that is in the process of one run. watch.ts starts that process. */
import { enableWatchReports } from "../launch/node-compat/watch-mode.js";

/** The environment variable that marks such a process. */
export const WATCHED = "NICMPI_WATCHED";

export const isWatched = process.env[WATCHED] !== undefined && process.send !== undefined;
// A nicmpi that the program starts must not inherit the mark.
Reflect.deleteProperty(process.env, WATCHED);
if (isWatched) enableWatchReports();

/** Calls `stop` when the watcher closes the channel, which it does to end a run, or by dying. */
export function onWatcherStop(stop: () => void): void {
  if (!isWatched) return;
  if (!process.connected) return stop();
  process.once("disconnect", stop);
  process.channel?.unref();
}
