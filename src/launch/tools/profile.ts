/** Makes the frames of a rank's CPU profile name the program's source files, and not its bundle. */
import type { Profiler } from "node:inspector";
import { bundleAt, type BundleMap, type SourcePlace } from "./bundle-map.js";

export function translateProfile({ nodes }: Profiler.Profile): void {
  // Tools take the frames that share a script id for those of one file.
  const scriptIds = new Map<string, string>();
  let lastId = nodes.reduce((most, { callFrame }) => Math.max(most, +callFrame.scriptId), 0);
  for (const node of nodes) {
    const { callFrame, positionTicks } = node;
    const bundle = bundleAt(callFrame.url);
    if (bundle === undefined) continue;
    const { url, line, column } = placeOf(node, bundle);
    if (!scriptIds.has(url)) scriptIds.set(url, String(++lastId));
    const scriptId = scriptIds.get(url);
    Object.assign(callFrame, { url, scriptId, lineNumber: line, columnNumber: column });
    node.positionTicks = positionTicks && translateTicks(positionTicks, bundle, url);
  }
}

function placeOf(
  { callFrame, positionTicks = [] }: Profiler.ProfileNode,
  bundle: BundleMap,
): SourcePlace {
  const { lineNumber, columnNumber } = callFrame;
  // The bundle's top level holds that of every file. It is given to the one that used it most.
  if (lineNumber <= 0 && columnNumber <= 0) {
    const busiest = positionTicks.toSorted((a, b) => b.ticks - a.ticks).at(0);
    const url = (busiest && bundle.sourceOf(busiest.line - 1)?.url) ?? bundle.entryUrl;
    return { url, line: 0, column: 0 };
  }
  // A helper of esbuild's has no source, and is shown as V8 shows a built-in function.
  return bundle.find(lineNumber, columnNumber) ?? { url: "", line: -1, column: -1 };
}

/** Sums the samples by line of the file at `url`. Unlike a frame's, these lines count from 1. */
function translateTicks(
  positionTicks: Profiler.PositionTickInfo[],
  bundle: BundleMap,
  url: string,
): Profiler.PositionTickInfo[] {
  const sums = new Map<number, number>();
  for (const { line, ticks } of positionTicks) {
    const place = bundle.sourceOf(line - 1);
    if (place?.url === url) sums.set(place.line + 1, (sums.get(place.line + 1) ?? 0) + ticks);
  }
  return [...sums].map(([line, ticks]) => ({ line, ticks }));
}
