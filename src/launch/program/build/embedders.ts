/**
 * Finds the files that a program names as `new URL("./x.wasm", import.meta.url)`, and makes what a
 * built program holds in their place. A rank gets those bytes from `embeddedFile`.
 */
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { fileURLToPath, pathToFileURL } from "node:url";

interface Embedder {
  /** How the names of the files that it takes end. */
  suffix: string;
  /** Returns the bytes to store for the file. An error fails the build. */
  embed(path: string): Promise<Uint8Array>;
}

const EMBEDDERS: Embedder[] = [{ suffix: ".wasm", embed: (path) => readFile(path) }];

const NAMED_FILE = /\bnew\s+URL\(\s*(["'`])([^"'`$\\\n]+)\1\s*,\s*import\.meta\.url\s*,?\s*\)/g;

export interface Embedded {
  /** The source file that names the file, and the relative URL by which it does. */
  source: string;
  specifier: string;
  bytes: Uint8Array;
}

/**
 * Embeds the files that are named in `texts`, the source files by path. A missing file is only a
 * warning, because the name may be in a comment, or be that of a file which the program writes.
 */
export async function embedFiles(
  texts: ReadonlyMap<string, string>,
  warnings: string[],
): Promise<Embedded[]> {
  const embedded: Embedded[] = [];
  const made = new Map<string, Uint8Array>();
  for (const [source, text] of [...texts].sort(([a], [b]) => (a < b ? -1 : 1))) {
    for (const [, , specifier] of text.matchAll(NAMED_FILE)) {
      const embedder = EMBEDDERS.find(({ suffix }) => specifier.endsWith(suffix));
      if (embedder === undefined || /^(?:[a-z][\w+.-]*:|\/)/i.test(specifier)) continue;
      const path = fileURLToPath(new URL(specifier, pathToFileURL(source)));
      if (!existsSync(path)) {
        warnings.push(`${source} names ${specifier}, which is missing, and so is not in the build`);
        continue;
      }
      const bytes = made.get(path) ?? (await embedder.embed(path));
      made.set(path, bytes);
      embedded.push({ source, specifier, bytes });
    }
  }
  return embedded;
}
