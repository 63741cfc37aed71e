/** Holds, in a rank's thread, the files that embedders.ts put into the built programs it loaded. */

/** The name, for `Symbol.for`, of the global that holds `enterBuiltProgram`. */
export const ENTER_BUILT_KEY = "nicmpi.enterBuiltProgram";

/** The contents of each file as base64, by the URL with which its program names it. */
const files = new Map<string, string>();

/** A built program calls this first, with its own URL and its files by URLs relative to that. */
export function enterBuiltProgram(ownUrl: string, embedded: Record<string, string>): void {
  for (const [url, contents] of Object.entries(embedded))
    files.set(new URL(url, ownUrl).href, contents);
}

/** Returns what the build stored for a file, or undefined if no built program holds that file. */
export function embeddedFile(url: URL): Uint8Array | undefined {
  const contents = files.get(url.href);
  return contents === undefined ? undefined : Buffer.from(contents, "base64");
}
