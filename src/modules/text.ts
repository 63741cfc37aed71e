/**
 * Stores a string, such as a module's name, in node memory. The address must be a multiple of 4.
 *
 *   | length in code units: int32 | UTF-16 code units ... |
 */

export function textBytes(text: string): number {
  return 4 + 2 * text.length;
}

export function writeText(words: Int32Array, address: number, text: string): void {
  words[address >>> 2] = text.length;
  Buffer.from(words.buffer, address + 4, 2 * text.length).write(text, "utf16le");
}

export function readText(words: Int32Array, address: number): string {
  return Buffer.from(words.buffer, address + 4, 2 * words[address >>> 2]).toString("utf16le");
}
