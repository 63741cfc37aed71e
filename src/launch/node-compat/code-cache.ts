/**
 * Keeps V8's code cache for each of nicmpi's own bundles in a file, because parsing its bundle is a
 * third of a thread's start-up. load-bundle.ts uses it.
 *
 * V8 checks little more than its own version number and the source's length, and crashes on data
 * that another build made or that is damaged. So a file's header holds the build of Node and the
 * bundle's whole source.
 */
import { statSync } from "node:fs";
import { basename } from "node:path";
import { cachedDataVersionTag } from "node:v8";
import { Script } from "node:vm";
import { isMainThread } from "node:worker_threads";
import { type CacheEntry, readCacheFile, withCache, writeCacheFile } from "./cache-folder.js";
import { compileCommonFunctions } from "./eager-compilation.js";

/** Evaluates a script, from a valid cache file if there is one. Otherwise it writes that file. */
export function evaluateCached(filename: string, source: Buffer): unknown {
  const entry = withCache(() => entryFor(filename, source));
  const cachedData = entry && withCache(() => readCacheFile(entry));
  const text = source.toString();
  const script = new Script(text, { filename, cachedData });
  const value: unknown = script.runInThisContext();
  const makeData = (): Buffer => {
    // The command's own thread makes no MPI calls.
    if (!isMainThread) withCache(() => compileCommonFunctions(filename, text));
    return script.createCachedData();
  };
  if (entry !== undefined && (cachedData === undefined || script.cachedDataRejected))
    withCache(() => writeCacheFile(entry, makeData));
  return value;
}

function entryFor(filename: string, source: Buffer): CacheEntry {
  const { execPath, platform, arch, version, versions, config } = process;
  // Linux names the executable that is running, even if an upgrade has replaced it since.
  const { size, mtimeMs } = statSync(platform === "linux" ? "/proc/self/exe" : execPath);
  // The tag stands for V8's flags and the processor's features. V8's data holds the file's name.
  const tag = cachedDataVersionTag();
  const key = JSON.stringify([version, platform, arch, execPath, size, mtimeMs, tag, filename]);
  // The executable may be a stub, with V8 in a shared library, which these two values describe.
  const library = JSON.stringify([versions, config]);
  return {
    kind: "cache",
    label: `${basename(filename, ".cjs")}-${version}`,
    key,
    header: [Buffer.from(`${key}\n${library}\n${source.length}\n`), source],
  };
}
