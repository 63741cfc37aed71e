/** Keeps bundles in the user's cache folder, so that an unchanged program needs no esbuild. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import {
  type CacheEntry,
  readCacheFile,
  withCache,
  writeCacheFile,
} from "../../node-compat/cache-folder.js";
import { reportToWatchMode } from "../../node-compat/watch-mode.js";
import { type Bundle, BundleInputs, bundleProgram } from "../bundle.js";
import { loadEsbuild } from "../esbuild.js";
import { nodePaths, resolutionFlags } from "../resolution-flags.js";
import { Dependencies } from "./dependencies.js";
import { areCurrent, type Observation } from "./observations.js";

/** scripts/build.js defines this digest of nicmpi's source. Without it, nothing is cached. */
declare const SOURCE_DIGEST: string;

/** esbuild's helper for ``import(`./${name}.ts`)``, which any new file in a tree could change. */
const GLOB_HELPER = /^var __glob\d* = /m;

interface Stored {
  bundle: Bundle;
  files: string[];
  observations: Observation[];
}

/** Returns the bundle of the program at the real path `entry`, from the cache if it is current. */
export async function cachedBundle(entry: string): Promise<Bundle> {
  const stored = withCache(() => readCurrent(entry));
  if (stored !== undefined) {
    reportToWatchMode(stored.files);
    return stored.bundle;
  }

  // An application may have loaded esbuild before an upgrade, so this is not the installed version.
  const { version } = await loadEsbuild();
  const cacheEntry = withCache(() => cacheEntryFor(entry, version));
  const dependencies = cacheEntry && withCache(() => new Dependencies(entry));
  const inputs = new BundleInputs();
  // The files of a failed build are watched too, so that correcting one restarts the application.
  const bundle = await bundleProgram(entry, inputs).finally(() =>
    reportToWatchMode([...inputs.files], missingFiles(inputs)),
  );
  if (cacheEntry === undefined || dependencies === undefined || GLOB_HELPER.test(bundle.code))
    return bundle;
  const serialize = (): Buffer => {
    const observations = dependencies.complete(inputs);
    return Buffer.from(
      JSON.stringify({ bundle, files: [...inputs.files], observations } satisfies Stored),
    );
  };
  withCache(() => writeCacheFile(cacheEntry, serialize));
  return bundle;
}

/** The likeliest files for each relative import that led nowhere. */
function missingFiles({ resolutions }: BundleInputs): string[] {
  return resolutions
    .filter(({ specifier, found }) => found === "" && specifier.startsWith("."))
    .map(({ specifier, folder }) => resolve(folder, specifier))
    .flatMap((path) => [path, `${path}.ts`, `${path}.js`, path.replace(/js$/, "ts")]);
}

function readCurrent(entry: string): Stored | undefined {
  const manifest = createRequire(import.meta.url).resolve("esbuild/package.json");
  const { version } = JSON.parse(readFileSync(manifest, "utf8")) as { version: string };
  const stored = JSON.parse(readCacheFile(cacheEntryFor(entry, version)).toString()) as Stored;
  return areCurrent(stored.observations) ? stored : undefined;
}

/** The header holds all that affects a bundle, apart from the file system. */
function cacheEntryFor(entry: string, esbuildVersion: string): CacheEntry {
  const { conditions, preserveSymlinks } = resolutionFlags();
  const key = JSON.stringify([entry, process.version, conditions, preserveSymlinks, nodePaths()]);
  const compiler = JSON.stringify([SOURCE_DIGEST, esbuildVersion, process.env.ESBUILD_BINARY_PATH]);
  return { kind: "program", label: "bundle", key, header: [Buffer.from(`${key}\n${compiler}\n`)] };
}
