/**
 * Collects the AssemblyScript that makes up one module of kernels. The compiler is given these
 * texts and reads no file, so their digest identifies its result, and is known without loading it.
 */
import { existsSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { sha256 } from "../../crypto.js";
import { UnusableKernels } from "../../kernels/binary.js";
import { packageFile } from "../../package-files.js";
import { decodeSourceText } from "../program/source-text.js";

/** The name by which kernels import the package's array types. */
export const LIBRARY = "nicmpi/kernel";

export interface Sources {
  /** The real path of the file whose exports are the kernels. */
  readonly entry: string;
  /** Each file's text, by its path from the entry's folder, and the library's by its name. */
  readonly texts: ReadonlyMap<string, string>;
  readonly digest: string;
}

const RELATIVE_IMPORT = /\b(?:from|import)\s*["'](\.\.?\/[^"'\n]*)["']/g;

/** As in TypeScript, an import of a .ts file may end in ".js", in ".ts" or in neither. */
export function sourceName(specifier: string): string {
  return `${posix.normalize(specifier).replace(/\.[jt]s$/i, "")}.ts`;
}

/** Reads a file that the user has named, with the reason in plain words if that fails. */
export function readKernelFile(path: string): Buffer {
  try {
    if (statSync(path).isFile()) return readFileSync(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const isMissing = code === "ENOENT" || code === "ENOTDIR";
    throw new UnusableKernels(isMissing ? "there is no such file" : message);
  }
  throw new UnusableKernels("it is not a regular file");
}

function readText(path: string): string {
  // A checkout on Windows must have the same digest as the files that were compiled elsewhere.
  return decodeSourceText(readKernelFile(path)).replace(/\r\n?/g, "\n");
}

export function readSources(path: string): Sources {
  const entryText = readText(path);
  const entry = realpathSync(path);
  const texts = new Map([[sourceName(basename(entry)), entryText]]);
  // The loop also visits the files that it adds.
  for (const [name, text] of texts) {
    for (const [, specifier] of text.matchAll(RELATIVE_IMPORT)) {
      const target = posix.join(posix.dirname(name), specifier);
      for (const imported of [sourceName(target), posix.join(target, "index.ts")]) {
        const file = join(dirname(entry), imported);
        // A match may lie in a comment, so it is left to the compiler to report a missing file.
        if (!texts.has(imported) && existsSync(file)) texts.set(imported, readText(file));
      }
    }
  }
  texts.set(LIBRARY, readText(packageFile("#kernel-library")));
  return { entry, texts, digest: sha256(JSON.stringify([...texts])) };
}
