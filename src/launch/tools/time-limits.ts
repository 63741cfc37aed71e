/** Turns timeouts off under the command's `--inspect`, since a debugger may pause a rank. */
import { warn } from "../stdio/terminal.js";
import { toolSettings } from "./settings.js";

let hasWarned = false;

/** An application keeps its timeouts under `node --inspect`, because its logic may rest on them. */
export function isTimed(): boolean {
  if (toolSettings.inspect === undefined) return true;
  if (!hasWarned) warn("timeouts are off under --inspect, as a rank may be paused");
  hasWarned = true;
  return false;
}
