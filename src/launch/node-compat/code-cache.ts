/**
 * Keeps V8's code cache for each of nicmpi's own bundles in a file, because parsing its bundle is a
 * third of a thread's start-up. load-bundle.ts uses it. A file has four parts:
 *
 *   | the build of Node | the bundle's source | V8's data | V8's data again |
 *
 * V8 checks little more than its own version number and the source's length, and crashes on data
 * that another build made or that is damaged. So the data is used only if the first two parts match
 * this thread's Node and source, and the two copies match each other. Comparing costs less than
 * loading a module that can compute a checksum.
 */
import { statSync } from "node:fs";
import { basename } from "node:path";
import { cachedDataVersionTag } from "node:v8";
import { Script } from "node:vm";
import { readCacheFile, writeCacheFile } from "./cache-folder.js";

interface Entry {
  name: string;
  /** The bytes that the file must start with: the build of Node, and the bundle's source. */
  header: Buffer;
}

/** Compiles from a valid cache file if there is one, and otherwise writes one for the next time. */
export function compileCached(filename: string, source: Buffer): Script {
  const isDisabled = Boolean(process.env.NODE_DISABLE_COMPILE_CACHE);
  const entry = isDisabled ? undefined : attempt(() => entryFor(filename, source));
  const cachedData = entry && attempt(() => readData(entry));
  const script = new Script(source.toString(), { filename, cachedData });
  if (entry !== undefined && (cachedData === undefined || script.cachedDataRejected))
    attempt(() => writeData(entry, script));
  return script;
}

/** The cache only saves time, so no failure to read or write it is an error. */
function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

function entryFor(filename: string, source: Buffer): Entry {
  const { execPath, platform, arch, version, versions, config } = process;
  // Linux names the executable that is running, even if an upgrade has replaced it since.
  const { size, mtimeMs } = statSync(platform === "linux" ? "/proc/self/exe" : execPath);
  // The tag stands for V8's flags and the processor's features. V8's data holds the file's name.
  const tag = cachedDataVersionTag();
  const key = JSON.stringify([version, platform, arch, execPath, size, mtimeMs, tag, filename]);
  // The executable may be a stub, with V8 in a shared library, which these two values describe.
  const library = JSON.stringify([versions, config]);
  return {
    name: `${basename(filename, ".cjs")}-${version}-${fnv1a(key)}`,
    header: Buffer.concat([Buffer.from(`${key}\n${library}\n${source.length}\n`), source]),
  };
}

/** The FNV-1a hash. Keys that collide only overwrite each other's file, as their headers differ. */
function fnv1a(text: string): string {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return (hash >>> 0).toString(16);
}

function readData({ name, header }: Entry): Buffer | undefined {
  const file = readCacheFile(name);
  if (!header.equals(file.subarray(0, header.length))) return undefined;
  const copies = file.subarray(header.length);
  const data = copies.subarray(0, copies.length >>> 1);
  return data.length > 0 && data.equals(copies.subarray(data.length)) ? data : undefined;
}

function writeData({ name, header }: Entry, script: Script): void {
  writeCacheFile(name, () => {
    const data = script.createCachedData();
    return Buffer.concat([header, data, data]);
  });
}
