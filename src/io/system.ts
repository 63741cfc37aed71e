/** Wrappers for file system calls and their errors, which ranks and I/O threads both use. */
import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { dirname } from "node:path";
import { loadCrypto } from "../crypto.js";
import type { TypedArray } from "../memory/elements.js";
import { MIB } from "../memory/layout.js";
import { bytesOf } from "../memory/node-memory.js";

/** Node refuses to read or write 2 GiB or more in one call. */
const MAX_BYTES_PER_CALL = 1024 * MIB;

/** The `length` bytes at `offset` in a file. `place` is their byte offset in memory. */
export interface Piece {
  offset: number;
  length: number;
  place: number;
}

/** An error as plain data. Cloning the error itself would lose its `code`. */
export type PlainError = Pick<
  NodeJS.ErrnoException,
  "message" | "code" | "errno" | "syscall" | "path"
>;

export function toPlain(error: Error): PlainError {
  const fields = Object.entries(error).filter(([, field]) =>
    ["string", "number"].includes(typeof field),
  );
  return { ...Object.fromEntries(fields), message: error.message };
}

export function fromPlain(plain: PlainError): Error {
  return Object.assign(new Error(plain.message), plain);
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/** Adds advice to a message about running out of file descriptors, unless it already has it. */
export function withAdviceOnDescriptors(message: string): string {
  const isOfSystem = /\bENFILE\b/.test(message);
  const isShortage = isOfSystem || /\bEMFILE\b|too many open files/i.test(message);
  if (!isShortage || message.includes("limit on open files")) return message;
  const limit = isOfSystem ? "fs.file-max" : "ulimit -n, which a process's ranks share";
  return `${message}\nRaise the limit on open files (${limit}), or keep fewer open`;
}

/**
 * Repeats a read or write until the piece is done or a call moves nothing. Returns the bytes moved.
 */
function repeat(
  call: (fd: number, bytes: Uint8Array, start: number, length: number, at: number) => number,
  descriptor: number,
  { offset, length, place }: Piece,
  array: TypedArray,
): number {
  let done = 0;
  while (done < length) {
    const part = bytesOf(array, place + done, Math.min(length - done, MAX_BYTES_PER_CALL));
    const moved = call(descriptor, part, 0, part.length, offset + done);
    if (moved === 0) break;
    done += moved;
  }
  return done;
}

/** Returns the bytes read, which are fewer than the piece's length only if the file ends. */
export function readPiece(descriptor: number, piece: Piece, into: TypedArray): number {
  return repeat(readSync, descriptor, piece, into);
}

export function writePiece(descriptor: number, piece: Piece, from: TypedArray): void {
  const bytes = repeat(writeSync, descriptor, piece, from);
  if (bytes === piece.length) return;
  throw new Error(`the system took no more bytes at offset ${piece.offset + bytes}`);
}

export function flush(descriptor: number): void {
  try {
    fsyncSync(descriptor);
  } catch (error) {
    // EINVAL comes from a device that has nothing to flush, such as /dev/null.
    if (codeOf(error) !== "EINVAL") throw error;
  }
}

export function withFile<T>(path: string, flags: string, use: (descriptor: number) => T): T {
  const descriptor = openSync(path, flags);
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Flushes a folder's entries. A new or renamed file survives a power cut only after this. Windows
 * cannot flush a folder.
 */
export function flushFolder(path: string): void {
  if (process.platform !== "win32") withFile(path, "r", flush);
}

/** Creates the missing folders of an absolute path, and flushes them to survive a power cut. */
export function makeFolder(path: string): void {
  const outermost = mkdirSync(path, { recursive: true });
  if (outermost === undefined) return;
  for (let made = path; made.length >= outermost.length; made = dirname(made)) {
    flushFolder(dirname(made));
  }
}

/** Writes a file by a rename, so that a reader sees all of the old text or all of the new. */
export function replaceFile(path: string, text: string): void {
  // Processes on several machines may write one path, so a process id would not be unique.
  const temporary = `${path}.${loadCrypto().randomUUID()}.tmp`;
  try {
    writeFileSync(temporary, text);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}
