/**
 * Implements `copyTo` and `copyFrom`: copies between a shared file and an ordinary file. One rank
 * makes the whole copy, so only that rank needs to see the ordinary file.
 */
import {
  accessSync,
  chmodSync,
  constants,
  fstatSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  type BigIntStats,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { loadCrypto } from "../crypto.js";
import { MIB } from "../memory/layout.js";
import { oneRun } from "../memory/runs.js";
import { LocalStorage } from "./local-storage.js";
import type { FileMode, FileStorage } from "./storage.js";
import { flushFolder } from "./system.js";

const CHUNK_BYTES = 16 * MIB;

function readInChunks(source: FileStorage, put: (bytes: Buffer, offset: number) => void): void {
  const size = source.size();
  const chunk = Buffer.allocUnsafeSlow(Math.min(size, CHUNK_BYTES));
  for (let offset = 0; offset < size; offset += CHUNK_BYTES) {
    const bytes = source.read(oneRun(offset, Math.min(CHUNK_BYTES, size - offset)), chunk);
    put(chunk.subarray(0, bytes), offset);
  }
}

function copyAll(source: FileStorage, target: FileStorage): void {
  readInChunks(source, (bytes, offset) => target.write(oneRun(offset, bytes.length), bytes));
}

function using(path: string, mode: FileMode, action: (storage: FileStorage) => void): void {
  const storage = new LocalStorage(path, mode);
  try {
    action(storage);
  } finally {
    storage.close();
  }
}

/** Adds the copy's paths to any error, as an error from a file descriptor names no path. */
function withPathsInError(copy: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    (error as Error).message += ` (in a copy ${copy})`;
    throw error;
  }
}

function statOf(file: string | number): BigIntStats | undefined {
  return typeof file === "number"
    ? fstatSync(file, { bigint: true })
    : statSync(file, { throwIfNoEntry: false, bigint: true });
}

/** Whether both lead to the same existing inode. `other` is a path or a file descriptor. */
export function isSameFile(path: string, other: string | number): boolean {
  const [a, b] = [path, other].map(statOf);
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

/**
 * Copies `source` to `path`. An existing ordinary file is replaced by a rename once the copy is
 * complete, so a failed copy leaves it intact.
 */
export function copyToPath(source: FileStorage, sourcePath: string, path: string): void {
  const copyTo = (targetPath: string, mode?: number): void =>
    using(targetPath, "w", (target) => {
      if (mode !== undefined) chmodSync(targetPath, mode);
      copyAll(source, target);
      target.sync();
    });
  withPathsInError(`from '${sourcePath}' to '${path}'`, () => {
    // Replacing the file behind stdout or stderr would lose all other output, earlier and later.
    const stream = [1, 2].find((descriptor) => isSameFile(path, descriptor));
    if (stream !== undefined) return readInChunks(source, (bytes) => writeFileSync(stream, bytes));
    const old = statSync(path, { throwIfNoEntry: false });
    if (!old?.isFile()) return copyTo(path);
    const real = realpathSync(path);
    // A rename would replace even a read-only file, so the permission is checked first.
    accessSync(real, constants.W_OK);
    const temporary = join(dirname(real), `.nicmpi-${loadCrypto().randomUUID()}`);
    try {
      copyTo(temporary, old.mode);
      renameSync(temporary, real);
    } finally {
      rmSync(temporary, { force: true });
    }
    flushFolder(dirname(real));
  });
}

export function copyFromPath(path: string, target: FileStorage, targetPath: string): void {
  withPathsInError(`from '${path}' to '${targetPath}'`, () =>
    using(path, "r", (source) => copyAll(source, target)),
  );
}
