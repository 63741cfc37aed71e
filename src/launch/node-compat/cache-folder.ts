/**
 * Reads and writes the files in the user's cache folder, for V8's code cache, compiled programs and
 * compiled kernels. A file has three parts:
 *
 *   | header | data | the data again |
 *
 * The header holds what the data was made from, and the second copy reveals damage. Comparing costs
 * less than loading a module that can compute a checksum.
 */
import {
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from "node:fs";
import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";

/** The most files that are kept of each kind. One job uses only a few of any kind. */
const MAX_FILES = 32;
/** Longer data is not stored, so that the folder's size has a bound too. */
const MAX_DATA_BYTES = 8 * 2 ** 20;
/** An older temporary file is taken to be that of a writer that was killed. */
const MAX_WRITE_MS = 5000;
const COMPARISON_BYTES = 2 ** 16;

export interface CacheEntry {
  /** The file's extension. Files of one kind never displace those of another. */
  kind: "cache" | "program" | "kernels";
  label: string;
  /** Selects the file. Keys whose hashes collide share one, so the header must hold the key too. */
  key: string;
  /** The bytes that the file must start with. */
  header: Buffer[];
}

/** The cache only saves time, so a failure to use it gives undefined and is no error. */
export function withCache<T>(action: () => T): T | undefined {
  if (process.env.NODE_DISABLE_COMPILE_CACHE) return undefined;
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** The file's name, which holds the FNV-1a hash of its key. */
function nameOf({ kind, label, key }: CacheEntry): string {
  let hash = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return `${label}-${(hash >>> 0).toString(16)}.${kind}`;
}

function cacheFolder(): string {
  const { XDG_CACHE_HOME = "", LOCALAPPDATA = "" } = process.env;
  if (isAbsolute(XDG_CACHE_HOME)) return join(XDG_CACHE_HOME, "nicmpi");
  if (process.platform === "win32" && isAbsolute(LOCALAPPDATA)) return join(LOCALAPPDATA, "nicmpi");
  const home = homedir();
  if (!isAbsolute(home)) throw new Error("the user has no home folder");
  return join(home, process.platform === "darwin" ? "Library/Caches" : ".cache", "nicmpi");
}

/**
 * A cache file is code that will run, so this throws if another user can write the file or folder.
 * Windows has no user ids, and is not checked.
 */
function checkPrivate({ uid, mode }: Stats): void {
  const user = process.geteuid?.();
  if (user !== undefined && (uid !== user || (mode & 0o022) !== 0))
    throw new Error("another user can write the cache");
}

/** Returns an entry's data. It throws if the file is missing, damaged or has another header. */
export function readCacheFile(entry: CacheEntry): Buffer {
  const folder = cacheFolder();
  checkPrivate(statSync(folder));
  const descriptor = openSync(join(folder, nameOf(entry)), "r");
  try {
    const stats = fstatSync(descriptor);
    checkPrivate(stats);
    const length = entry.header.reduce((left, part) => left - part.length, stats.size) / 2;
    if (!Number.isInteger(length) || length <= 0) throw new Error("the length is wrong");
    for (const part of entry.header) expectBytes(descriptor, part);
    const data = Buffer.allocUnsafeSlow(length);
    if (readSync(descriptor, data) !== length) throw new Error("the file is cut short");
    expectBytes(descriptor, data);
    return data;
  } finally {
    closeSync(descriptor);
  }
}

/** Compares through one small buffer, because touching fresh memory costs more than the reads. */
function expectBytes(descriptor: number, expected: Buffer): void {
  const chunk = Buffer.allocUnsafe(Math.min(COMPARISON_BYTES, expected.length));
  for (let at = 0; at < expected.length;) {
    const count = readSync(
      descriptor,
      chunk,
      0,
      Math.min(chunk.length, expected.length - at),
      null,
    );
    if (count === 0 || expected.compare(chunk, 0, count, at, at + count) !== 0)
      throw new Error("the file holds other bytes");
    at += count;
  }
}

/**
 * Replaces a cache file atomically, so that a reader sees the old file or the new one. `makeData`
 * is called only once the folder has proved writable. A failure is thrown.
 */
export function writeCacheFile(entry: CacheEntry, makeData: () => Buffer): void {
  const folder = cacheFolder();
  // A recursive mkdir would also create a home folder that is absent on purpose, such as
  // /nonexistent.
  for (const path of [dirname(folder), folder]) makeFolder(path);
  checkPrivate(statSync(folder));
  if (isBeingWritten(folder, nameOf(entry))) return;
  const path = join(folder, nameOf(entry));
  // The name is random because process ids repeat among machines that share a home folder.
  const temporary = `${path}.${Math.random().toString(36).slice(2)}.tmp`;
  const descriptor = openSync(temporary, "wx", 0o600);
  try {
    try {
      const data = makeData();
      if (data.length > MAX_DATA_BYTES) throw new Error("the data is too long to keep");
      for (const part of [...entry.header, data, data]) writeFileSync(descriptor, part);
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
  removeOldest(folder, entry.kind);
}

/** All ranks miss the cache together, and the work of one is enough. Two writers do no harm. */
function isBeingWritten(folder: string, name: string): boolean {
  return readdirSync(folder)
    .filter((other) => other.startsWith(`${name}.`))
    .some((other) => Math.abs(Date.now() - statSync(join(folder, other)).mtimeMs) < MAX_WRITE_MS);
}

function makeFolder(path: string): void {
  try {
    mkdirSync(path, 0o700);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}

/** Keeps the newest `MAX_FILES` files. Temporary files of killed writers are removed by age too. */
function removeOldest(folder: string, kind: CacheEntry["kind"]): void {
  const ownName = new RegExp(`\\.${kind}(\\.\\w+\\.tmp)?$`);
  const newestFirst = readdirSync(folder)
    .filter((name) => ownName.test(name))
    .map((name) => join(folder, name))
    .map((path) => ({ path, written: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
    .sort((a, b) => b.written - a.written);
  for (const { path } of newestFirst.slice(MAX_FILES)) rmSync(path, { force: true });
}
