/** Writes and reads a source map that is held in the last comment of the code that it describes. */
import { fileURLToPath } from "node:url";
import { readSourceText } from "./source-text.js";

/** The directive is split, or tools would take it for this file's own source map URL. */
export const MAP_DIRECTIVE = ["//#", " sourceMappingURL="].join("");
const INLINE_START = `${MAP_DIRECTIVE}data:application/json;base64,`;

export function inlineMapComment(sourceMap: string): string {
  return `${INLINE_START}${Buffer.from(sourceMap).toString("base64")}\n`;
}

/** Adds the sources' text, because a debugger may be unable to read this machine's files. */
export function withSourcesContent(sourceMap: string): string {
  const map = JSON.parse(sourceMap) as { sources: string[] };
  const sourcesContent = map.sources.map((url) => {
    try {
      return readSourceText(fileURLToPath(url));
    } catch {
      return null;
    }
  });
  return JSON.stringify({ ...map, sourcesContent });
}

export function inlineMapOf(code: string): string | undefined {
  const start = code.lastIndexOf(INLINE_START);
  if (start < 0) return undefined;
  return Buffer.from(code.slice(start + INLINE_START.length), "base64").toString();
}
