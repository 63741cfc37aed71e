/** Wraps Node's source map API, all of which is experimental. */
import { SourceMap, type SourceMapPayload } from "node:module";

/** Makes this thread's stack traces use the source maps of the code that it loads afterwards. */
export function enableSourceMaps(): void {
  process.setSourceMapsEnabled(true);
}

export function parseSourceMap(json: string): Pick<SourceMap, "findEntry"> {
  return new SourceMap(JSON.parse(json) as SourceMapPayload);
}
