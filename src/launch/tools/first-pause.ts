/** Pauses a rank at its program's first statement, for `--inspect-brk`. It runs on the rank. */
import { readFileSync, realpathSync } from "node:fs";
import type { Debugger, Session } from "node:inspector";
import { inlineMapOf } from "../program/inline-map.js";
import { BundleMap, scriptPath } from "./bundle-map.js";
import { loadInspector } from "./inspector.js";

let isRequested = false;

export function requestFirstPause(): void {
  isRequested = true;
}

/** Call this before the bundle is evaluated. A session with its own thread answers at once. */
export function prepareFirstPause(bundle: string): void {
  if (!isRequested) return;
  const path = realpathSync.native(bundle);
  const code = readFileSync(path, "utf8");
  const map = new BundleMap(path, code, inlineMapOf(code) ?? '{ "sources": [], "mappings": "" }');
  const session = new (loadInspector().Session)();
  const breakpoints: string[] = [];
  session.on("Debugger.scriptParsed", ({ params: { url, scriptId } }) => {
    if (![bundle, path].includes(scriptPath(url))) return;
    // If the top level only declares functions, the rank pauses in the first that is called.
    const topLevel = placesIn(session, scriptId, map, true).slice(0, 1);
    for (const location of topLevel.length > 0 ? topLevel : placesIn(session, scriptId, map, false))
      session.post("Debugger.setBreakpoint", { location }, (error, set) => {
        if (error === null) breakpoints.push(set.breakpointId);
      });
  });
  // The thread stays paused, but this session has no part in later pauses.
  session.once("Debugger.paused", () => {
    for (const breakpointId of breakpoints)
      session.post("Debugger.removeBreakpoint", { breakpointId });
    session.post("Debugger.setSkipAllPauses", { skip: true });
  });
  session.connect();
  session.post("Debugger.enable");
}

/** Lists the places in the program's own code at which the script can pause. */
function placesIn(
  session: Session,
  scriptId: string,
  map: BundleMap,
  restrictToFunction: boolean,
): Debugger.Location[] {
  let places: Debugger.BreakLocation[] = [];
  const start = { scriptId, lineNumber: 0, columnNumber: 0 };
  session.post("Debugger.getPossibleBreakpoints", { start, restrictToFunction }, (error, found) => {
    if (error === null) places = found.locations;
  });
  return places.filter(({ lineNumber, columnNumber = 0 }) => map.find(lineNumber, columnNumber));
}
