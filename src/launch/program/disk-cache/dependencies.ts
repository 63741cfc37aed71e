/**
 * Finds everything in the file system on which a bundle depends: its sources, the configuration
 * above them, and each place where a new file would change what an import means.
 *
 * esbuild does not tell where it has looked. So this file visits every place that any of its rules
 * could try, in no order, and never decides which of them wins. A needless visit costs at most a
 * compilation. Where the places cannot be listed it throws, and the bundle is not stored.
 */
import { realpathSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import type { BundleInputs } from "../bundle.js";
import type { Resolution } from "../modules-plugin.js";
import { nodePaths } from "../resolution-flags.js";
import { readSourceText } from "../source-text.js";
import { type Config, mappedTargets, parseConfig, stringsIn } from "./config-files.js";
import {
  areCurrent,
  mayHaveChangedSince,
  type Observation,
  Observer,
  type Question,
} from "./observations.js";

const TSCONFIG_NAMES = ["tsconfig.json", "jsconfig.json"];
const YARN_MANIFESTS = [".pnp.cjs", ".pnp.js", ".pnp.data.json"];
/** esbuild tries TypeScript's extensions in place of these. */
const JS_EXTENSION = /\.(?:[cm]?js|jsx)$/;
const RELATIVE = /^\.\.?(?:[\\/]|$)/;

/** A package.json or a tsconfig.json, and the folder to which its paths are relative. */
interface ConfigFile {
  folder: string;
  config: Config;
}

/** What applies to the imports in a folder, from it and from all folders above. */
interface Scope {
  manifests: ConfigFile[];
  /** Each tsconfig.json, followed by all that it extends. */
  tsconfigs: ConfigFile[][];
  packageFolders: string[];
}

/** The dependencies of one compilation. It must be created before esbuild starts. */
export class Dependencies {
  private readonly observer = new Observer();
  private readonly observations = new Map<string, Observation>();
  private readonly configs = new Map<string, ConfigFile[]>();
  private readonly scopes = new Map<string, Scope>();
  private readonly startTime = Date.now();

  constructor(private readonly entry: string) {
    // Folders such as /tmp change all the time, so their times would prove nothing afterwards.
    this.scopeOf(dirname(entry));
  }

  /** Returns the observations. It throws if esbuild may have seen something else than they did. */
  complete({ files, texts, resolutions }: BundleInputs): Observation[] {
    const early = this.observations.size;
    this.observe("target", this.entry);
    for (const path of files) {
      this.observe("bytes", path);
      this.scopeOf(dirname(path));
    }
    for (const resolution of resolutions) this.visitResolution(resolution);
    const all = [...this.observations.values()];
    const hasChanged =
      !areCurrent(all.slice(0, early)) ||
      all.slice(early).some((observation) => mayHaveChangedSince(observation, this.startTime)) ||
      // A file server's clock may be behind, so the sources are also compared.
      [...texts].some(([path, text]) => readSourceText(path) !== text);
    if (hasChanged) throw new Error("a file changed while the program was compiled");
    return all;
  }

  private observe(question: Question, path: string): string | null {
    const key = `${question} ${path}`;
    const known = this.observations.get(key);
    if (known !== undefined) return known[2];
    const answer = this.observer.answer(question, path);
    this.observations.set(key, [question, path, answer]);
    return answer;
  }

  private exists(path: string): boolean {
    return this.observe("target", path) !== null;
  }

  /** Returns the file at `path` in a list, which is empty if there is none. */
  private configAt(path: string): ConfigFile[] {
    const known = this.configs.get(path);
    if (known !== undefined) return known;
    const bytes = this.observe("bytes", path);
    const files = bytes === null ? [] : [{ folder: dirname(path), config: parseConfig(bytes) }];
    this.configs.set(path, files);
    return files;
  }

  private scopeOf(folder: string): Scope {
    const known = this.scopes.get(folder);
    if (known !== undefined) return known;
    if (YARN_MANIFESTS.some((name) => this.exists(join(folder, name))))
      throw new Error("Yarn's Plug'n'Play resolves the imports");
    const above: Scope =
      folder === dirname(folder)
        ? { manifests: [], tsconfigs: [], packageFolders: nodePaths() }
        : this.scopeOf(dirname(folder));
    const own = [join(folder, "node_modules")].filter((path) => this.exists(path));
    const packageFolders = [...own, ...above.packageFolders];
    const tsconfigs = TSCONFIG_NAMES.map((name) =>
      this.tsconfigChain(join(folder, name), packageFolders, new Set()),
    );
    const scope = {
      manifests: [...this.configAt(join(folder, "package.json")), ...above.manifests],
      tsconfigs: [...tsconfigs, ...above.tsconfigs],
      packageFolders,
    };
    this.scopes.set(folder, scope);
    return scope;
  }

  private tsconfigChain(path: string, packageFolders: string[], seen: Set<string>): ConfigFile[] {
    if (seen.has(path)) return [];
    seen.add(path);
    const config = this.configAt(path).at(0)?.config;
    if (config === undefined) return [];
    // What a linked file extends is relative to the link or to its target, by `preserveSymlinks`.
    this.observe("target", path);
    const folders = new Set([dirname(path), dirname(realpathSync.native(path))]);
    return [...folders].flatMap((folder) => {
      const bases = stringsIn(config.extends).flatMap((base) => {
        if (RELATIVE.test(base) || isAbsolute(base)) return resolve(folder, base);
        const above = ancestorsOf(folder).map((ancestor) => join(ancestor, "node_modules"));
        return this.placesInPackages(base, [...above, ...packageFolders]);
      });
      const extended = bases
        .flatMap((base) => [base, `${base}.json`, join(base, "tsconfig.json")])
        .flatMap((file) => this.tsconfigChain(file, packageFolders, seen));
      return [{ folder, config }, ...extended];
    });
  }

  private visitResolution({ specifier, folder, found }: Resolution): void {
    // A suffix such as "?raw" is taken for part of the name first, and then left out.
    for (const name of new Set([specifier, specifier.replace(/(?!^)[?#].*/s, "")]))
      for (const place of this.placesOf(name, folder)) this.visitFileOrFolder(place);
    if (found === "") return;
    this.observe("target", found);
    this.scopeOf(dirname(found));
  }

  /** The paths, still without extensions, that an import in `folder` could stand for. */
  private placesOf(specifier: string, folder: string): string[] {
    if (RELATIVE.test(specifier)) return [resolve(folder, specifier)];
    const { manifests, tsconfigs, packageFolders } = this.scopeOf(folder);
    const aliased = tsconfigs.flatMap((chain) => placesByTsconfig(specifier, chain));
    if (isAbsolute(specifier)) return [...aliased, resolve(specifier)];
    const [name, subpath] = splitSpecifier(specifier);
    const own = manifests.flatMap((manifest) => [
      ...(manifest.config.name === name ? exportedPlaces(manifest, subpath) : []),
      ...mappedTargets(manifest.config.imports, specifier).flatMap((target) =>
        RELATIVE.test(target)
          ? resolve(manifest.folder, target)
          : this.placesInPackages(target, packageFolders),
      ),
    ]);
    return [...aliased, ...own, ...this.placesInPackages(specifier, packageFolders)];
  }

  private placesInPackages(specifier: string, packageFolders: string[]): string[] {
    const [name, subpath] = splitSpecifier(specifier);
    return packageFolders
      .filter((folder) => this.exists(folder))
      .flatMap((folder) => [
        join(folder, specifier),
        ...this.configAt(join(folder, name, "package.json")).flatMap((manifest) =>
          exportedPlaces(manifest, subpath),
        ),
      ]);
  }

  private visitFileOrFolder(path: string): void {
    this.visitFile(path);
    if (!this.exists(path)) return;
    this.visitFile(join(path, "index"));
    for (const { config } of this.configAt(join(path, "package.json"))) {
      for (const main of stringsIn(config.main)) {
        this.visitFile(resolve(path, main));
        this.visitFile(resolve(path, main, "index"));
      }
    }
  }

  private visitFile(path: string): void {
    const names = this.observe("names", path.replace(JS_EXTENSION, ""));
    for (const name of names?.split("/") ?? []) this.observe("target", join(dirname(path), name));
  }
}

function ancestorsOf(folder: string): string[] {
  return folder === dirname(folder) ? [folder] : [folder, ...ancestorsOf(dirname(folder))];
}

/** Divides "@scope/name/file" into the package's name and "./file". */
function splitSpecifier(specifier: string): [name: string, subpath: string] {
  const name = specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
  return [name, `.${specifier.slice(name.length)}`];
}

function exportedPlaces({ folder, config: { exports } }: ConfigFile, subpath: string): string[] {
  const hasSubpaths = Object.keys(exports ?? {}).some((key) => key.startsWith("."));
  const targets = mappedTargets(hasSubpaths ? exports : { ".": exports }, subpath);
  return targets
    .flatMap((target) => [target, decodeURIComponent(target)])
    .map((target) => join(folder, target));
}

/** Any file of the chain may supply `baseUrl`, and any other `paths`. */
function placesByTsconfig(specifier: string, chain: ConfigFile[]): string[] {
  const locate = (folder: string, path: string): string =>
    resolve(
      folder,
      path.replace("${configDir}", () => chain[0].folder),
    );
  const baseUrls = chain.flatMap(({ folder, config }) =>
    stringsIn(config.compilerOptions?.baseUrl).map((baseUrl) => locate(folder, baseUrl)),
  );
  const aliased = chain.flatMap(({ folder, config }) =>
    mappedTargets(config.compilerOptions?.paths, specifier).flatMap((target) =>
      [folder, ...baseUrls].map((base) => locate(base, target)),
    ),
  );
  return [...aliased, ...baseUrls.map((baseUrl) => join(baseUrl, specifier))];
}
