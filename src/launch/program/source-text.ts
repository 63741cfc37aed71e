/** Decodes source files, and converts positions in them. */
import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";

export function readSourceText(path: string): string {
  return decodeSourceText(readFileSync(path));
}

/** Decodes UTF-8, or UTF-16 after a byte-order mark. It drops the mark, and may change `bytes`. */
export function decodeSourceText(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return decodeUtf16(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff && bytes.length % 2 === 0) {
    return decodeUtf16(bytes.swap16());
  }
  return bytes.toString("utf8").replace(/^\uFEFF/, "");
}

/**
 * The number, from 1, of the first line of `text` with bytes that could not be decoded when it was
 * read from `path`. It is undefined if there is no such line.
 */
export function firstGarbledLine(path: string, text: string): number | undefined {
  const index = text.indexOf("\uFFFD");
  if (index < 0 || isUtf8(readFileSync(path))) return undefined;
  return text.slice(0, index).split("\n").length;
}

function decodeUtf16(littleEndian: Buffer): string {
  return littleEndian.toString("utf16le", 2);
}

/** Converts esbuild's column, in UTF-8 bytes, to the UTF-16 units of editors and strings. */
export function characterColumn(line: string, byteColumn: number): number {
  return Buffer.from(line).toString("utf8", 0, byteColumn).length;
}
