import { join } from "node:path";
import { folderWith } from "../../support/command.js";

/** A path that nothing has yet, in a folder of its own. */
export const freshPath = () => join(folderWith(), "file");

/** Bytes with no short period, so that a misplaced piece shows. */
export function pattern(length) {
  return Buffer.from(Uint8Array.from({ length }, (_, i) => (i * 2654435761) >>> 24).buffer);
}
