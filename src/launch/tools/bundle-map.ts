/** Translates places in a program's bundle into places in its source files. */
import { realpathSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseSourceMap } from "../node-compat/source-maps.js";

/** A place in a source file. Lines and columns count from 0, as in the inspector's protocol. */
export interface SourcePlace {
  url: string;
  line: number;
  column: number;
}

export class BundleMap {
  /** The URL of the entry, which esbuild puts after the files that it imports. */
  readonly entryUrl: string;
  private readonly map: ReturnType<typeof parseSourceMap>;

  /** The map's sources are relative to `path`, the real path of the file that holds `code`. */
  constructor(
    private readonly path: string,
    readonly code: string,
    sourceMap: string,
  ) {
    this.map = parseSourceMap(sourceMap);
    const { sources } = JSON.parse(sourceMap) as { sources: string[] };
    this.entryUrl = new URL(sources.at(-1) ?? "", pathToFileURL(path)).href;
  }

  /**
   * Returns the source of the token at or before a place, and how far into that token the place
   * is. It is undefined for code that esbuild or nicmpi added.
   */
  find(line: number, column: number): (SourcePlace & { into: number }) | undefined {
    const entry = this.map.findEntry(line, column);
    if (!("generatedLine" in entry) || entry.generatedLine !== line) return undefined;
    const { href, protocol } = new URL(entry.originalSource, pathToFileURL(this.path));
    if (protocol !== "file:") return undefined;
    const into = column - entry.generatedColumn;
    return { url: href, line: entry.originalLine, column: entry.originalColumn, into };
  }

  /** Returns the source of the last token on a line. */
  sourceOf(line: number): SourcePlace | undefined {
    return this.find(line, Infinity);
  }
}

/** The path that V8's name for a script stands for, which is a URL or already a path. */
export function scriptPath(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return url;
  }
}

/**
 * The bundles that ranks may have run while they were recorded, by path. They are kept in memory,
 * because a bundle's file may be removed before the threads end and write their records.
 */
const bundles = new Map<string, BundleMap>();
/** Lets a process that compiles one program many times keep one copy of it. */
const bySourceMap = new Map<string, BundleMap>();

export function rememberBundle(path: string, code: string, sourceMap: string): void {
  const realPath = realpathSync.native(path);
  const earlier = bySourceMap.get(sourceMap);
  const isSame = earlier?.code === code && sourceMap.includes('"file:');
  const bundle = isSame ? earlier : new BundleMap(realPath, code, sourceMap);
  bySourceMap.set(sourceMap, bundle);
  // Node follows symbolic links in the name of an ES module, but CommonJS keeps the name given.
  bundles.set(path, bundle).set(realPath, bundle);
}

export function bundleAt(url: string): BundleMap | undefined {
  return bundles.get(scriptPath(url));
}
