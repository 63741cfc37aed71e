/** Holds, in a rank's thread, the files that embedders.ts put into the built programs it loaded. */
import { fileURLToPath } from "node:url";

/** The name, for `Symbol.for`, of the global that holds `enterBuiltProgram`. */
export const ENTER_BUILT_KEY = "nicmpi.enterBuiltProgram";

/** The contents of each file as base64, by the path at which its program takes it to be. */
const files = new Map<string, string>();

/** A built program calls this first, with its own URL and its files by URLs relative to that. */
export function enterBuiltProgram(ownUrl: string, embedded: Record<string, string>): void {
  for (const [url, contents] of Object.entries(embedded))
    files.set(fileURLToPath(new URL(url, ownUrl)), contents);
}

/** Returns what the build stored for a file, or undefined if no built program holds that file. */
export function embeddedFile(path: string): Uint8Array | undefined {
  const contents = files.get(path);
  return contents === undefined ? undefined : Buffer.from(contents, "base64");
}
