// Compiles the examples' kernels into dist/kernels/, where the launcher finds them by the digest of
// their source. So the examples run without the compiler, and an edited one is compiled afresh.

import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { copyFile, mkdir, readdir, rename, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";

const CACHE_FOLDER = "node_modules/.cache/nicmpi";
const OUT_FOLDER = "dist/kernels";
const ES_MODULE = { bundle: true, platform: "node", target: "node20", format: "esm" };

/** Loads the package's own driver of the compiler. The digest changes whenever its output may. */
async function loadDriver() {
  const contents = 'export * from "./sources.js"; export * from "./assemblyscript.js";';
  const stdin = { contents, resolveDir: "src/launch/kernels" };
  const { outputFiles } = await build({ ...ES_MODULE, stdin, write: false });
  const { version } = createRequire(import.meta.url)("assemblyscript/package.json");
  const digest = createHash("sha256").update(version).update(outputFiles[0].text).digest("hex");
  // The file must lie inside the package, as it finds the package's files from its own place.
  const file = resolve(OUT_FOLDER, "driver.js");
  await writeFile(file, outputFiles[0].text);
  return { digest, ...(await import(pathToFileURL(file).href).finally(() => rm(file))) };
}

export async function buildKernels() {
  const entryPoints = ["src/launch/kernels/compiler-thread.ts"];
  await build({ ...ES_MODULE, entryPoints, outfile: "dist/kernel-compiler.js" });
  await rm(OUT_FOLDER, { recursive: true, force: true });
  for (const folder of [OUT_FOLDER, CACHE_FOLDER]) await mkdir(folder, { recursive: true });
  const { digest, readSources, compileSources } = await loadDriver();

  const names = await readdir("examples", { recursive: true });
  const all = names
    .filter((name) => name.endsWith(".as.ts"))
    .map((name) => readSources(join("examples", name)));
  // A file that another imports is compiled as a part of that one.
  const imported = all.flatMap(({ entry, texts }) =>
    [...texts.keys()].slice(1).map((name) => resolve(entry, "..", name)),
  );
  for (const sources of all.filter(({ entry }) => !imported.includes(entry))) {
    const cached = join(CACHE_FOLDER, `kernels-${digest.slice(0, 16)}-${sources.digest}.wasm`);
    if (!existsSync(cached)) {
      const binary = await compileSources(sources).catch((error) => {
        throw new Error(`Cannot build ${sources.entry}: ${error.message}`);
      });
      // Renaming keeps a concurrent build from reading half a file.
      const partial = `${cached}.${randomUUID()}`;
      await writeFile(partial, binary);
      await rename(partial, cached);
    }
    await copyFile(cached, join(OUT_FOLDER, `${sources.digest}.wasm`));
  }
}
