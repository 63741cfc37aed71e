/**
 * Runs esbuild to turn a user's program and its own source files into one bundle, which compile.ts
 * stores for the ranks to load.
 */
import { isBuiltin } from "node:module";
import { basename, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import type { BuildFailure, Location, Message, Metafile } from "esbuild";
import { OLDEST_NODE } from "../node-compat/runtime.js";
import { compileError } from "./diagnostics.js";
import { loadEsbuild } from "./esbuild.js";
import type { Format } from "./load.js";
import { fillLocations, LOCATION_DEFINES, REQUIRE_BANNER } from "./locations.js";
import { type BuildSettings, modulesPlugin, type Resolution } from "./modules-plugin.js";
import { HELPER_NAME, inlineNameHelper } from "./names.js";
import { PACKAGE_NAMESPACE } from "./package-module.js";
import { nodePaths, resolutionFlags } from "./resolution-flags.js";

export interface Bundle {
  code: string;
  /** The source map as JSON, with absolute URLs for its sources. */
  sourceMap: string;
  format: Format;
  /** The module format that esbuild detected in the entry, or undefined for a plain script. */
  entryFormat: Format | undefined;
  /** Whether the entry uses `require.main`, which marks it as CommonJS. */
  entryReadsRequireMain: boolean;
  /** The entry, and the files that use their own location, as through `import.meta`. */
  locatedFiles: string[];
  /** This field and the next are copied to `Program`, in load.ts, which describes them. */
  loadsModules: boolean;
  bundledModules: string[];
  warnings: string[];
}

/** What esbuild was given while it made a bundle, in all of its passes. */
export class BundleInputs {
  readonly files = new Set<string>();
  /** The text of each of those files that is source code, by path. */
  readonly texts = new Map<string, string>();
  readonly resolutions: Resolution[] = [];
}

/**
 * Bundles the program at the real path `entry`, in the format that suits it. It fills `inputs`.
 * With `built`, the code includes the program's packages and holds no path of this machine.
 */
export async function bundleProgram(
  entry: string,
  inputs: BundleInputs,
  built?: BuildSettings,
): Promise<Bundle> {
  const asModule = await tryBundle(entry, "esm", inputs, built);
  if ("code" in asModule && !isCommonJs(entry, asModule)) return asModule;

  // Only a CommonJS bundle has sloppy mode, and only an ES bundle has top-level await.
  const asCommonJs = await tryBundle(entry, "cjs", inputs, built);
  if ("code" in asCommonJs) return asCommonJs;
  if ("code" in asModule) return asModule;

  // An error that arises in only one of the formats is probably not the user's mistake.
  const inBoth = asModule.errors.filter(({ text }) =>
    asCommonJs.errors.some((other) => other.text === text),
  );
  throw compileError(inBoth.length > 0 ? inBoth : asModule.errors, dirname(entry));
}

function isCommonJs(entry: string, bundle: Bundle): boolean {
  if (/\.m[jt]s$/.test(entry)) return false;
  return /\.c[jt]s$/.test(entry) || bundle.entryFormat !== "esm" || bundle.entryReadsRequireMain;
}

async function tryBundle(
  entry: string,
  format: Format,
  inputs: BundleInputs,
  built: BuildSettings | undefined,
): Promise<Bundle | { errors: Message[] }> {
  try {
    return await bundle(entry, format, inputs, built);
  } catch (error) {
    const { errors } = error as Partial<BuildFailure>;
    if (errors === undefined) throw error;
    return { errors };
  }
}

/**
 * A computed call is an `import()` or `require()` whose argument esbuild cannot evaluate. These
 * warnings are switched on because they give the positions of such calls.
 */
const COMPUTED_CALL_WARNINGS = {
  "unsupported-dynamic-import": "warning",
  "unsupported-require-call": "warning",
} as const;

/**
 * Builds the bundle in one format. If the first pass finds computed calls, a second pass gets their
 * positions as `computedCalls`, and makes each resolve relative to its own source file.
 */
async function bundle(
  entry: string,
  format: Format,
  inputs: BundleInputs,
  built: BuildSettings | undefined,
  computedCalls: readonly Location[] = [],
): Promise<Bundle> {
  const { build } = await loadEsbuild();
  const folder = dirname(entry);
  const paths = new Map<string, string>();
  const { files, texts, resolutions } = inputs;
  const { conditions, preserveSymlinks } = resolutionFlags();
  // This file is never written. The source map's paths are relative to it.
  const outfile = join(folder, "nicmpi-bundle.out");

  const { outputFiles, metafile, warnings } = await build({
    entryPoints: [`./${basename(entry)}`],
    absWorkingDir: folder,
    outfile,
    write: false,
    bundle: true,
    metafile: true,
    format,
    platform: "node",
    target: `node${built ? OLDEST_NODE : process.versions.node.replace(/-.*/, "")}`,
    // Imports resolve as in Node, which ignores the "module" field and condition of bundlers.
    mainFields: ["main"],
    conditions,
    preserveSymlinks,
    nodePaths: nodePaths(),
    // The program must run as it was written, so esbuild may drop no code and change no name.
    treeShaking: false,
    ignoreAnnotations: true,
    keepNames: true,
    sourcemap: "external",
    sourcesContent: false,
    define: LOCATION_DEFINES,
    banner: { js: format === "esm" ? REQUIRE_BANNER : "" },
    logLevel: "silent",
    logOverride: COMPUTED_CALL_WARNINGS,
    plugins: [
      modulesPlugin({ entry, folder, format, computedCalls, paths, texts, resolutions, built }),
    ],
  }).finally(() => paths.forEach((path) => files.add(path)));

  const found = warnings.flatMap(({ id, location }) =>
    id in COMPUTED_CALL_WARNINGS && location !== null ? [location] : [],
  );
  if (found.length > 0 && computedCalls.length === 0)
    return bundle(entry, format, inputs, built, found);

  const [map, code] = outputFiles[0].path.endsWith(".map") ? outputFiles : outputFiles.toReversed();
  const namesHelper = [...texts.values()].some((text) => HELPER_NAME.test(text));
  const named = namesHelper ? code.text : inlineNameHelper(code.text, map.text);
  return {
    ...fillLocations(named, entry, paths, built && format),
    sourceMap: withAbsoluteSources(map.text, outfile),
    format,
    entryFormat: metafile.inputs[basename(entry)].format,
    loadsModules: computedCalls.length > 0 || loadsModules(metafile),
    bundledModules: Object.keys(metafile.inputs),
    warnings: warnings.filter(({ pluginName }) => pluginName !== "").map(({ text }) => text),
  };
}

function loadsModules({ inputs }: Metafile): boolean {
  return Object.values(inputs)
    .flatMap(({ imports }) => imports)
    .some(({ path, kind, external }) => {
      // With `createRequire`, a program can load what esbuild never sees.
      if (isBuiltin(path)) return path === "module" || path === "node:module";
      if (path.startsWith(`${PACKAGE_NAMESPACE}:`)) return false;
      return external === true || kind !== "import-statement";
    });
}

function withAbsoluteSources(sourceMap: string, outfile: string): string {
  const map = JSON.parse(sourceMap) as { sources: string[] };
  const sources = map.sources.map((source) => new URL(source, pathToFileURL(outfile)).href);
  return JSON.stringify({ ...map, sources });
}
