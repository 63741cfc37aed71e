/** Finds the encoding of a text file, and decodes its bytes. */
import { isAscii, isUtf8, transcode } from "node:buffer";

/** How many bytes at the start of a file `detectEncoding` looks at. */
const HEAD_BYTES = 64;

export interface Encoding {
  /** The name that `TextDecoder` gives the encoding. */
  readonly name: string;
  /** The length of the file's byte-order mark, which may be 0. */
  readonly markBytes: number;
}

const MARKS = { "utf-8": "efbbbf", "utf-16le": "fffe", "utf-16be": "feff" };
const UTF_32_MARK = /^(fffe0000|0000feff)/;

/** Encodes an LF or a CR. It is one code unit, and no other character contains that unit. */
export function encodeLineEnd(character: "\n" | "\r", { name }: Encoding): Buffer {
  const bytes = Buffer.from(character, name.startsWith("utf-16") ? "utf16le" : "latin1");
  return name === "utf-16be" ? bytes.swap16() : bytes;
}

/** Whether exactly every second byte is zero, from the byte at `first` on. */
function hasAlternateZeroes(head: Buffer, first: number): boolean {
  return head.length >= 4 && head.every((byte, i) => (byte === 0) === (i % 2 === first));
}

/**
 * Returns the encoding of the file that begins with `start`. A byte-order mark overrides the
 * encoding that the program has named, as it does in a browser.
 */
export function detectEncoding(start: Buffer, named: string | undefined): Encoding {
  const head = start.subarray(0, HEAD_BYTES);
  const hex = head.toString("hex");
  if (UTF_32_MARK.test(hex)) throw new Error("the file is UTF-32, but must be UTF-8 or UTF-16");
  for (const [name, mark] of Object.entries(MARKS))
    if (hex.startsWith(mark)) return { name, markBytes: mark.length / 2 };
  if (named !== undefined) return { name: named, markBytes: 0 };
  // Latin text in UTF-16 is also valid UTF-8, and would be read as that with no error.
  const likely = ["utf-16be", "utf-16le"].find((_, first) => hasAlternateZeroes(head, first));
  if (likely === undefined) return { name: "utf-8", markBytes: 0 };
  throw new Error(`every second byte of the file is zero. Name its encoding, probably "${likely}"`);
}

/** Decodes whole characters, or returns undefined if the bytes are not valid in the encoding. */
export function decode(bytes: Buffer, { name }: Encoding): string | undefined {
  if (name === "utf-8") {
    if (isAscii(bytes)) return bytes.toString("latin1");
    // In Node 20, this way round takes a quarter of the time of `bytes.toString()`.
    return isUtf8(bytes) ? transcode(bytes, "utf8", "utf16le").toString("utf16le") : undefined;
  }
  const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
  try {
    // Unless it streams, Node 20 decodes windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}
