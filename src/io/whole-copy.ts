/** Copies between a shared file and an ordinary one, which only one rank need be able to see. */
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

/** The system's error for a descriptor names no path. */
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

/** `other` is a path or a descriptor. */
export function isSameFile(path: string, other: string | number): boolean {
  const [a, b] = [path, other].map(statOf);
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

/** A file that is there already is replaced only by a whole copy. */
export function copyToPath(source: FileStorage, sourcePath: string, path: string): void {
  const copyTo = (targetPath: string, mode?: number): void =>
    using(targetPath, "w", (target) => {
      if (mode !== undefined) chmodSync(targetPath, mode);
      copyAll(source, target);
      target.sync();
    });
  withPathsInError(`from '${sourcePath}' to '${path}'`, () => {
    // Replacing the file behind /dev/stdout would lose all else that is printed, before and after.
    const stream = [1, 2].find((descriptor) => isSameFile(path, descriptor));
    if (stream !== undefined) return readInChunks(source, (bytes) => writeFileSync(stream, bytes));
    const old = statSync(path, { throwIfNoEntry: false });
    if (!old?.isFile()) return copyTo(path);
    const real = realpathSync(path);
    // Renaming would get round a file's being read-only.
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
