// Compiles the AssemblyScript in src/firmware/ to WebAssembly, or takes the result from a cache.

import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { copyFile, mkdir, readdir, readFile, rename, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join, normalize } from "node:path";

const SOURCE_FOLDER = "src/firmware";
const CACHE_FOLDER = "node_modules/.cache/nicmpi";

const OPTIONS = [
  ["-O3", "--noAssert", "--runtime", "stub", "--enable", "threads,simd"],
  ["--importMemory", "--sharedMemory", "--noExportMemory"],
  ["--initialMemory", "1", "--maximumMemory", "65536"],
  // Beside -O3, this only keeps the names, which profiles and stack traces show.
  ["--debug"],
  // Warning 112 says that JavaScript cannot pass a v128, even of exports between source files.
  ["--disableWarning", "112"],
].flat();

/**
 * V8 compiles a whole function at its first call, so a reduction's loop that Binaryen inlined into
 * the dispatch would be compiled by every job, whether the job uses it or not.
 */
const NEVER_INLINED = "kernels/reduce.js/*";

/**
 * Every thread instantiates the module on one shared memory, whose layout src/memory/ decides, so
 * the module must not initialise or allocate any of it. The patterns match WebAssembly text.
 */
const FORBIDDEN = [
  [/^ \(data .*/m, "a data segment. Use no string, array literal or memory.data()"],
  [/^ \((table|elem) .*/m, "a table. Use no function as a value"],
  [/~lib\/rt\/.*|memory\.grow/, "a use of AssemblyScript's heap. Use no `new`"],
  [/^ \(start .*/m, "a start function. Initialise each global with a constant"],
];

/** Returns the text of each source file, by its path within the source folder. */
async function readSources() {
  const paths = await readdir(SOURCE_FOLDER, { recursive: true });
  const read = async (path) => [path, await readFile(join(SOURCE_FOLDER, path), "utf8")];
  const sources = paths.filter((path) => path.endsWith(".ts")).sort();
  return new Map(await Promise.all(sources.map(read)));
}

function sourceForCompiler(sources, path) {
  // The compiler appends ".ts" to an import's path, which ends in ".js" as TypeScript requires.
  return sources.get(normalize(path).replace(/\.js\.ts$/, ".ts")) ?? null;
}

async function compile(sources) {
  // Loading the compiler takes longer than the rest of a cached build.
  const { default: asc } = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const keepLoopsApart = {
    afterCompile(module) {
      binaryen.setPassArgument("no-inline", NEVER_INLINED);
      module.runPasses(["no-inline"]);
    },
  };
  const outputs = new Map();
  const { error, stderr } = await asc.main(
    ["index.ts", "--outFile", "binary", "--textFile", "text", ...OPTIONS],
    {
      readFile: (path) => sourceForCompiler(sources, path),
      writeFile: (name, contents) => void outputs.set(name, contents),
      transforms: [keepLoopsApart],
    },
  );
  process.stderr.write(stderr.toString());
  if (error) throw new Error(`The firmware does not compile: ${error.message}`);
  for (const [pattern, problem] of FORBIDDEN) {
    const found = pattern.exec(outputs.get("text"));
    if (found) throw new Error(`The firmware has ${problem}. Found: ${found[0].trim()}`);
  }
  return outputs.get("binary");
}

export async function buildFirmware(outFile) {
  const sources = await readSources();
  const { version } = createRequire(import.meta.url)("assemblyscript/package.json");
  // This script is part of the key, because it holds the options and the checks.
  const inputs = [version, await readFile(new URL(import.meta.url), "utf8"), ...sources];
  const hash = createHash("sha256").update(JSON.stringify(inputs)).digest("hex");
  const cached = join(CACHE_FOLDER, `firmware-${hash}.wasm`);
  if (!existsSync(cached)) {
    const binary = await compile(sources);
    // Renaming keeps a concurrent build from reading half a file.
    const partial = `${cached}.${randomUUID()}`;
    await mkdir(CACHE_FOLDER, { recursive: true });
    await writeFile(partial, binary);
    await rename(partial, cached);
  }
  await copyFile(cached, outFile);
}
