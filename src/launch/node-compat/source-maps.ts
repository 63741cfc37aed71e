/** Node's support for source maps, all of which is experimental. */
import { SourceMap, type SourceMapPayload } from "node:module";

/** Makes this thread's stack traces name the source files of the code that it loads from here on. */
export function enableSourceMaps(): void {
  process.setSourceMapsEnabled(true);
}

export function parseSourceMap(json: string): Pick<SourceMap, "findEntry"> {
  return new SourceMap(JSON.parse(json) as SourceMapPayload);
}
