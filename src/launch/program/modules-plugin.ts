import { isBuiltin } from "node:module";
import { extname, relative, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type * as esbuild from "esbuild";
import type { Format } from "./load.js";
import { markComputedCalls, THIS_FILE } from "./locations.js";
import { PACKAGE_MODULES, PACKAGE_NAMESPACE } from "./package-module.js";
import { firstGarbledLine, readSourceText } from "./source-text.js";

export interface ModulesOptions {
  entry: string;
  /** esbuild names files relative to this. */
  folder: string;
  format: Format;
  /** Calls of `import` and `require` with computed names, found by an earlier pass. */
  computedCalls: readonly esbuild.Location[];
  /** Filled in: the path of each file of the bundle, by esbuild's name for it. */
  paths: Map<string, string>;
  /** Filled in: the text of each source file that was read. */
  texts: string[];
}

const COMPILABLE = /\.(?:[cm]?[jt]s|[jt]sx|json)$/;
/** Node cannot import these as they are, so they are bundled even from node_modules. */
const ALWAYS_BUNDLED = /\.(?:[cm]?ts|[jt]sx|json)$/;
/** Marks our own questions to esbuild's resolver, which come past this plugin again. */
const NESTED_RESOLVE = Symbol("nested resolve");

/** Decides which modules go into the bundle and which are left to Node, and reads the former. */
export function modulesPlugin(options: ModulesOptions): esbuild.Plugin {
  const { entry, folder, format, computedCalls, paths, texts } = options;
  const importedByName = new Set([entry]);

  async function resolve(
    build: esbuild.PluginBuild,
    args: esbuild.OnResolveArgs,
  ): Promise<esbuild.OnResolveResult | undefined> {
    if (args.pluginData === NESTED_RESOLVE) return undefined;
    // esbuild's own list lacks some, such as "readline/promises".
    if (isBuiltin(args.path)) return { path: args.path, external: true };
    if (args.kind === "entry-point") return isPlainCommonJs(entry) ? { path: entry } : undefined;
    if (args.path === "nicmpi") {
      return { path: isStatement(args) ? "statement" : "call", namespace: PACKAGE_NAMESPACE };
    }

    const { importer, resolveDir } = args;
    const find = (specifier: string, kind: esbuild.ImportKind): Promise<esbuild.ResolveResult> =>
      build.resolve(specifier, { importer, resolveDir, kind, pluginData: NESTED_RESOLVE });

    // In a CommonJS bundle an import statement becomes a `require`, so that form is preferred.
    const required = args.kind === "require-call" || (format === "cjs" && isStatement(args));
    let found = await find(args.path, required ? "require-call" : args.kind);
    if (found.path === "" && isStatement(args)) found = await find(args.path, args.kind);
    const spelledAsUrl = found.path === "" && /^file:|^\..*%/.test(args.path);
    if (spelledAsUrl) found = await find(pathOfUrl(args.path, importer), args.kind);
    // esbuild reports what is missing, and knows to let a guarded import fail at run time instead.
    if (found.path === "" || found.external || found.namespace !== "file") return undefined;

    const { path, suffix } = found;
    const owner = installedPackage(path);
    if (owner !== undefined && owner !== installedPackage(importer) && !ALWAYS_BUNDLED.test(path)) {
      return { path: required ? path : pathToFileURL(path).href, external: true };
    }
    importedByName.add(path);
    // A path that we return escapes package.json's "type", but tsconfig.json's options as well.
    return spelledAsUrl || isPlainCommonJs(path) ? { path, suffix } : undefined;
  }

  function load(args: esbuild.OnLoadArgs): esbuild.OnLoadResult | undefined {
    const { path } = args;
    const name = relative(folder, path).replaceAll(sep, "/") + args.suffix;
    paths.set(name, path);
    if (args.with.type !== undefined && args.with.type !== "json") return undefined;

    // For `import("./" + name)` esbuild takes in every file that could match, whatever it is.
    const isGlobMatch =
      !importedByName.has(path) && installedPackage(path) !== installedPackage(entry);
    if (isGlobMatch || !COMPILABLE.test(path)) {
      const contents = `module.exports = ${THIS_FILE}.require(${JSON.stringify(path)});`;
      return { contents, loader: "js" };
    }
    try {
      const calls = computedCalls.filter((call) => call.file === name);
      const text = readSourceText(path);
      texts.push(text);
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

/** Not an error, since Node runs such a file too, and the bytes may be in a comment. */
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
function installedPackage(path: string): string | undefined {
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
    // A wrong guess would cost these files their tsconfig.json, so ask for more evidence.
    if (/^\s*export[\s{*]/m.test(text)) return false;
    return assignsExports || (requires && !/^\s*import[\s{*"']/m.test(text));
  } catch {
    // Loading the file will say why it cannot be read.
    return false;
  }
}
