/** Wraps Node's source map API, all of which is experimental. */
import { findSourceMap, SourceMap, type SourceMapPayload } from "node:module";

/** Makes this thread's stack traces use the source maps of the code that it loads afterwards. */
export function enableSourceMaps(): void {
  process.setSourceMapsEnabled(true);
}

/** Maps a frame of code that was loaded with a source map. Lines count from 1. */
export function sourceOfFrame(frame: NodeJS.CallSite): { file: string; line: number } {
  const [file, line] = [frame.getFileName() ?? "", frame.getLineNumber() ?? 1];
  const entry = findSourceMap(file)?.findEntry(line - 1, (frame.getColumnNumber() ?? 1) - 1);
  if (entry === undefined || !("originalSource" in entry) || !entry.originalSource)
    return { file, line };
  return { file: entry.originalSource, line: entry.originalLine + 1 };
}

export function parseSourceMap(json: string): Pick<SourceMap, "findEntry"> {
  return new SourceMap(JSON.parse(json) as SourceMapPayload);
}
