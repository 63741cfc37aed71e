/** The esbuild plugin with which bundle.ts resolves and reads a program's modules. */
import { isBuiltin } from "node:module";
import { basename, extname, relative, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type * as esbuild from "esbuild";
import { BUILT_MARK } from "./build/mark.js";
import type { Format } from "./load.js";
import { markComputedCalls, THIS_FILE } from "./locations.js";
import { PACKAGE_MODULES, PACKAGE_NAMESPACE } from "./package-module.js";
import { firstGarbledLine, readSourceText } from "./source-text.js";

/** An import that esbuild was asked to resolve. `found` is empty if it led to no file. */
export interface Resolution {
  specifier: string;
  folder: string;
  found: string;
}

/** The settings of `nicmpi build`. */
export interface BuildSettings {
  /** The packages that are left for Node to find from the built file. The others are bundled. */
  external: readonly string[];
}

export interface ModulesOptions {
  entry: string;
  built: BuildSettings | undefined;
  /** The folder relative to which esbuild names files. */
  folder: string;
  format: Format;
  /** The `import` and `require` calls with computed arguments that an earlier pass found. */
  computedCalls: readonly esbuild.Location[];
  /** The plugin adds the path of each bundled file here, under esbuild's name for the file. */
  paths: Map<string, string>;
  /** The plugin adds the text of each source file that it reads here, under its path. */
  texts: Map<string, string>;
  /** The plugin adds each import that it looks for in the file system here. */
  resolutions: Resolution[];
}

const COMPILABLE = /\.(?:[cm]?[jt]s|[jt]sx|json)$/;
/** Node cannot import these files as they are, so they are bundled even from node_modules. */
const ALWAYS_BUNDLED = /\.(?:[cm]?ts|[jt]sx|json)$/;
/** Marks the plugin's own calls of esbuild's resolver, which invoke the plugin again. */
const NESTED_RESOLVE = Symbol("nested resolve");

/** Decides which modules go into the bundle and which are left to Node, and reads the former. */
export function modulesPlugin(options: ModulesOptions): esbuild.Plugin {
  const { entry, folder, format, computedCalls, paths, texts, resolutions, built } = options;
  const importedByName = new Set([entry]);

  async function resolve(
    build: esbuild.PluginBuild,
    args: esbuild.OnResolveArgs,
  ): Promise<esbuild.OnResolveResult | undefined> {
    if (args.pluginData === NESTED_RESOLVE) return undefined;
    // esbuild's own list of built-in modules lacks some, such as "readline/promises".
    if (isBuiltin(args.path)) return { path: args.path, external: true };
    if (args.kind === "entry-point") return isPlainCommonJs(entry) ? { path: entry } : undefined;
    if (args.path === "nicmpi") {
      return { path: isStatement(args) ? "statement" : "call", namespace: PACKAGE_NAMESPACE };
    }
    if (built?.external.some((name) => `${args.path}/`.startsWith(`${name}/`)))
      return { path: args.path, external: true };

    const { importer, resolveDir } = args;
    async function find(
      specifier: string,
      kind: esbuild.ImportKind,
    ): Promise<esbuild.ResolveResult> {
      const pluginData = NESTED_RESOLVE;
      const result = await build.resolve(specifier, { importer, resolveDir, kind, pluginData });
      resolutions.push({
        specifier,
        folder: resolveDir,
        found: result.external ? "" : result.path,
      });
      return result;
    }

    // In a CommonJS bundle an import statement becomes a `require`, so that form is preferred.
    const required = args.kind === "require-call" || (format === "cjs" && isStatement(args));
    let found = await find(args.path, required ? "require-call" : args.kind);
    if (found.path === "" && isStatement(args)) found = await find(args.path, args.kind);
    const spelledAsUrl = found.path === "" && /^file:|^\..*%/.test(args.path);
    if (spelledAsUrl) found = await find(pathOfUrl(args.path, importer), args.kind);
    // An unresolved import is left to esbuild, which reports it, or lets it fail at run time if the
    // program catches the error.
    if (found.path === "" || found.external || found.namespace !== "file") return undefined;

    const { path, suffix } = found;
    const owner = built ? undefined : installedPackage(path);
    if (owner !== undefined && owner !== installedPackage(importer) && !ALWAYS_BUNDLED.test(path)) {
      return { path: required ? path : pathToFileURL(path).href, external: true };
    }
    importedByName.add(path);
    // For a path that a plugin returns, esbuild ignores the "type" in package.json, which plain
    // CommonJS needs. But it ignores tsconfig.json too, so ordinary paths are left for it to
    // resolve.
    return spelledAsUrl || isPlainCommonJs(path) ? { path, suffix } : undefined;
  }

  function load(args: esbuild.OnLoadArgs): esbuild.OnLoadResult | undefined {
    const { path } = args;
    const name = relative(folder, path).replaceAll(sep, "/") + args.suffix;
    paths.set(name, path);
    if (args.with.type !== undefined && args.with.type !== "json") return undefined;

    // For `import("./" + name)` esbuild bundles every file that could match, of whatever type. A
    // match in another package, or one that cannot be compiled, is left to Node's `require`.
    const isGlobMatch =
      !importedByName.has(path) && installedPackage(path) !== installedPackage(entry);
    if ((isGlobMatch && !built) || !COMPILABLE.test(path)) {
      const ownPath = built ? `./${basename(path)}` : path;
      const contents = `module.exports = ${THIS_FILE}.require(${JSON.stringify(ownPath)});`;
      return { contents, loader: "js" };
    }
    try {
      const calls = computedCalls.filter((call) => call.file === name);
      const text = readSourceText(path);
      texts.set(path, text);
      if (text.startsWith(BUILT_MARK))
        throw new Error(`${path} is a built program, which cannot be compiled: use its source`);
      const contents = markComputedCalls(text, calls);
      return { contents, loader: "default", warnings: encodingWarnings(path, text) };
    } catch (error) {
      return { errors: [{ text: (error as Error).message }] };
    }
  }

  return {
    name: "nicmpi",
    setup(build) {
      build.onResolve({ filter: /^/ }, (args) => resolve(build, args));
      build.onLoad({ filter: /^/, namespace: "file" }, load);
      build.onLoad({ filter: /^/, namespace: PACKAGE_NAMESPACE }, ({ path }) => ({
        contents: PACKAGE_MODULES[path],
      }));
    },
  };
}

/** Invalid UTF-8 is only a warning: Node runs such a file, and the bytes may be in a comment. */
function encodingWarnings(path: string, text: string): esbuild.PartialMessage[] {
  const line = firstGarbledLine(path, text);
  if (line === undefined) return [];
  return [{ text: `${path}:${line} is not UTF-8, so some characters are lost. Save it as UTF-8.` }];
}

function isStatement(args: esbuild.OnResolveArgs): boolean {
  return args.kind === "import-statement";
}

function pathOfUrl(specifier: string, importer: string): string {
  try {
    return fileURLToPath(new URL(specifier, pathToFileURL(importer)));
  } catch {
    return specifier;
  }
}

/** The folder of the package under node_modules that holds `path`, if one does. */
export function installedPackage(path: string): string | undefined {
  return /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/s.exec(path)?.[0];
}

/** Whether a file is CommonJS even under `"type": "module"`. esbuild still checks its syntax. */
function isPlainCommonJs(path: string): boolean {
  if (extname(path) === ".cjs") return true;
  if (!/\.(?:[jt]sx?)$/.test(path)) return false;
  try {
    const text = readSourceText(path);
    const assignsExports = /\bmodule\.exports\b|\bexports\.[\w$]+\s*=/.test(text);
    const requires = /\brequire(?:\(|\.main\b)/.test(text);
    if (path.endsWith(".js")) return assignsExports || requires;
    // esbuild ignores tsconfig.json for a file that is taken for CommonJS, so TypeScript and JSX
    // files need stronger evidence.
    if (/^\s*export[\s{*]/m.test(text)) return false;
    return assignsExports || (requires && !/^\s*import[\s{*"']/m.test(text));
  } catch {
    // Loading the file will say why it cannot be read.
    return false;
  }
}
