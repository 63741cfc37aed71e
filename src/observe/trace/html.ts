import { readFileSync } from "node:fs";
import { packageFile } from "../../package-files.js";
import type { Trace } from "./model.js";
import { packTrace } from "./packing.js";

const OPENING = '<script id="trace" type="application/json">';

/**
 * Yields the text of a trace's HTML file, in pieces. The file is the viewer that the build bundles
 * from page/, with the trace inserted as JSON.
 */
export function* htmlTrace(trace: Trace): Generator<string> {
  const page = readFileSync(packageFile("#timeline"), "utf8");
  const slot = page.indexOf(OPENING) + OPENING.length;
  yield page.slice(0, slot);
  // "<" is escaped so that no string from the program can end the script or begin a comment.
  yield JSON.stringify(packTrace(trace)).replaceAll("<", "\\u003c");
  yield page.slice(slot);
}
