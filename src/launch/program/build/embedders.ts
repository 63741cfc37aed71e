/**
 * Finds the kernels that a program names as `new URL("./x.as.ts", import.meta.url)`, and makes the
 * WebAssembly that a built program holds in their place. A rank gets it from `embeddedFile`.
 */
import { existsSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { MpiError } from "../../../errors.js";
import { kernelBinary } from "../../kernels/kernel-files.js";

/** Any other .ts file may be a program, so it counts as kernels only within `loadKernels(…)`. */
const KERNEL_FILE = /\.(?:wasm|as\.ts)$/i;
const IN_LOAD_KERNELS = /\bloadKernels\s*(?:<.*>)?\s*\(\s*$/;

const NAMED_FILE = /\bnew\s+URL\(\s*(["'`])([^"'`$\\\n]+)\1\s*,\s*import\.meta\.url\s*,?\s*\)/g;

export interface Embedded {
  /** The source file that names the file, and the relative URL by which it does. */
  source: string;
  specifier: string;
  bytes: Uint8Array;
}

async function binaryOf(path: string): Promise<Uint8Array> {
  try {
    return await kernelBinary(path);
  } catch (cause) {
    const problem = `cannot include ${path}: ${(cause as Error).message}`;
    throw new MpiError("ERR_MPI_ARGUMENT", problem, { cause });
  }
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
    for (const { 2: specifier, index } of text.matchAll(NAMED_FILE)) {
      const holdsKernels =
        KERNEL_FILE.test(specifier) || IN_LOAD_KERNELS.test(text.slice(0, index));
      if (!holdsKernels || /^(?:[a-z][\w+.-]*:|\/)/i.test(specifier)) continue;
      const path = fileURLToPath(new URL(specifier, pathToFileURL(source)));
      if (!existsSync(path)) {
        warnings.push(`${source} names ${specifier}, which is missing, and so is not in the build`);
        continue;
      }
      const bytes = made.get(path) ?? (await binaryOf(path));
      made.set(path, bytes);
      embedded.push({ source, specifier, bytes });
    }
  }
  return embedded;
}
