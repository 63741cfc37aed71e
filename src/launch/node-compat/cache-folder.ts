/**
 * Reads and writes the files of code-cache.ts in the user's cache folder. Every function here may
 * throw, and the caller then does without the cache.
 */
import {
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from "node:fs";
import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";

/** The most files that are kept. A job uses up to four, each of about a megabyte. */
const MAX_FILES = 32;
const OWN_NAME = /\.cache(\.\w+\.tmp)?$/;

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

export function readCacheFile(name: string): Buffer {
  const folder = cacheFolder();
  checkPrivate(statSync(folder));
  const descriptor = openSync(join(folder, `${name}.cache`), "r");
  try {
    checkPrivate(fstatSync(descriptor));
    return readFileSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Replaces a cache file atomically, so that a reader sees the old file or the new one. `contents`
 * is called only once the folder has proved writable.
 */
export function writeCacheFile(name: string, contents: () => Buffer): void {
  const folder = cacheFolder();
  // A recursive mkdir would also create a home folder that is absent on purpose, such as
  // /nonexistent.
  for (const path of [dirname(folder), folder]) makeFolder(path);
  checkPrivate(statSync(folder));
  const path = join(folder, `${name}.cache`);
  // The name is random because process ids repeat among machines that share a home folder.
  const temporary = `${path}.${Math.random().toString(36).slice(2)}.tmp`;
  const descriptor = openSync(temporary, "wx", 0o600);
  try {
    try {
      writeFileSync(descriptor, contents());
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
  removeOldest(folder);
}

function makeFolder(path: string): void {
  try {
    mkdirSync(path, 0o700);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}

/** Keeps the newest `MAX_FILES` files. Temporary files of killed writers are removed by age too. */
function removeOldest(folder: string): void {
  const newestFirst = readdirSync(folder)
    .filter((name) => OWN_NAME.test(name))
    .map((name) => join(folder, name))
    .map((path) => ({ path, written: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
    .sort((a, b) => b.written - a.written);
  for (const { path } of newestFirst.slice(MAX_FILES)) rmSync(path, { force: true });
}
