/**
 * The launcher's side of `mpi.loadKernels`. It reads or compiles a file once, however many ranks
 * ask for it, and they all share the machine code.
 */
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Worker } from "node:worker_threads";
import { sha256 } from "../../crypto.js";
import { UnusableKernels } from "../../kernels/binary.js";
import { type PreparedKernels, prepareKernels } from "../../kernels/prepare.js";
import { packageFile } from "../../package-files.js";
import {
  type CacheEntry,
  readCacheFile,
  withCache,
  writeCacheFile,
} from "../node-compat/cache-folder.js";
import { compileOptimized } from "../node-compat/optimized-webassembly.js";
import type { CompilerOutcome } from "./compiler-thread.js";
import { readKernelFile, readSources, type Sources } from "./sources.js";

/** scripts/build.js replaces this with a digest of the package's source. */
declare const SOURCE_DIGEST: string;

/** A long-lived launcher may see many versions of a file, so it keeps only the latest results. */
const MAX_KEPT = 64;

/** Both maps are keyed by a digest of the input, so an edited file never gets an old result. */
const compilations = new Map<string, Promise<Uint8Array>>();
const preparations = new Map<string, PreparedKernels>();

function remember<T>(results: Map<string, T>, digest: string, make: () => T): T {
  const result = results.get(digest) ?? make();
  results.set(digest, result);
  if (results.size > MAX_KEPT) results.delete(results.keys().next().value as string);
  return result;
}

function runCompiler(sources: Sources): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const thread = new Worker(packageFile("#kernel-compiler"), {
      workerData: sources,
      execArgv: [],
    });
    thread.on("message", (outcome: CompilerOutcome) =>
      typeof outcome === "string" ? reject(new UnusableKernels(outcome)) : resolve(outcome),
    );
    thread.on("error", reject);
    thread.on("exit", (status) => reject(new Error(`the compiler ended with status ${status}`)));
  });
}

async function findOrCompile(sources: Sources): Promise<Uint8Array> {
  const { digest } = sources;
  // The package holds its examples' kernels, so that they run without the compiler.
  const shipped = join(dirname(packageFile("#kernel-compiler")), "kernels", `${digest}.wasm`);
  if (existsSync(shipped)) return readFileSync(shipped);
  const header = [Buffer.from(SOURCE_DIGEST + digest)];
  const entry: CacheEntry = { kind: "kernels", label: "compiled", key: digest, header };
  const cached = withCache(() => readCacheFile(entry));
  if (cached !== undefined) return cached;
  const bytes = await runCompiler(sources);
  withCache(() => writeCacheFile(entry, () => Buffer.from(bytes)));
  return bytes;
}

/** Returns the WebAssembly for a .wasm file or for AssemblyScript source. */
export async function kernelBinary(path: string): Promise<Uint8Array> {
  if (!/\.ts$/i.test(path)) return readKernelFile(path);
  const sources = readSources(path);
  try {
    return await remember(compilations, sources.digest, () => findOrCompile(sources));
  } catch (error) {
    // The next attempt may succeed, as when the compiler has been installed meanwhile.
    compilations.delete(sources.digest);
    throw error;
  }
}

/** Gives the kernels of a file, or the reason why they cannot be used. It never rejects. */
export async function loadKernelFile(
  path: string,
  embedded?: Uint8Array,
): Promise<PreparedKernels | string> {
  try {
    const bytes = embedded ?? (await kernelBinary(path));
    const digest = sha256(bytes);
    return remember(preparations, digest, () => prepareKernels(bytes, compileOptimized));
  } catch (error) {
    return error instanceof UnusableKernels ? error.message : String(error);
  }
}
