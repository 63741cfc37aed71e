/** Writes and reads a source map that is held in the last comment of the code that it describes. */

/** The directive is split, or tools would take it for this file's own source map URL. */
export const MAP_DIRECTIVE = ["//#", " sourceMappingURL="].join("");
const INLINE_START = `${MAP_DIRECTIVE}data:application/json;base64,`;

export function inlineMapComment(sourceMap: string): string {
  return `${INLINE_START}${Buffer.from(sourceMap).toString("base64")}\n`;
}

export function inlineMapOf(code: string): string | undefined {
  const start = code.lastIndexOf(INLINE_START);
  if (start < 0) return undefined;
  return Buffer.from(code.slice(start + INLINE_START.length), "base64").toString();
}
