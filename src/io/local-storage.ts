import fs, { type BigIntStats, closeSync, constants, fstatSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { TypedArray } from "../memory/elements.js";
import { KIB, MIB } from "../memory/layout.js";
import type { Runs } from "../memory/runs.js";
import { copyBytes } from "./copy.js";
import type { FileMode, FileStorage } from "./storage.js";
import { codeOf, flush, flushFolder, readPiece, writePiece } from "./system.js";

/**
 * This captures Node's original `openSync`. A rank's `fs` is patched later, and the patched
 * function gives /dev/stdin and /dev/stdout other meanings.
 */
const { openSync } = fs;
const { O_RDONLY, O_RDWR, O_CREAT, O_TRUNC, O_NOCTTY, O_NONBLOCK } = constants;
const FLAGS = { r: O_RDONLY, w: O_RDWR | O_CREAT | O_TRUNC, "r+": O_RDWR };

/** Reading through a hole of this size costs about as much as another system call. */
const WIDEST_SIEVED_HOLE = 8 * KIB;
const SIEVE_BYTES = MIB;

/** Returns the index of the last run that one sieved read can cover, starting from run `first`. */
function lastInSieve({ offsets, lengths }: Runs, first: number): number {
  let last = first;
  for (let next = first + 1; next < offsets.length; last = next++) {
    if (offsets[next] - offsets[last] - lengths[last] > WIDEST_SIEVED_HOLE) break;
    if (offsets[next] + lengths[next] - offsets[first] > SIEVE_BYTES) break;
  }
  return last;
}

/**
 * Rewrites the messages of ESPIPE and ENXIO, for which the system says only "invalid seek" and "no
 * such device or address".
 */
function withClearerMessage(error: unknown, path: string): unknown {
  const code = codeOf(error);
  if (code !== "ESPIPE" && code !== "ENXIO") return error;
  const reason = `'${path}' has no offsets, as it is a pipe, a socket or a terminal`;
  return Object.assign(error as Error, { message: `${code}: ${reason}. Use an ordinary file` });
}

/**
 * The storage of an ordinary (not striped) shared file, for which each rank opens its own file
 * descriptor. `copyTo` and `copyFrom` also use it for the other side of their copy.
 */
export class LocalStorage implements FileStorage {
  readonly takesLists = false;
  sizeAtOpen: number | undefined;
  private readonly descriptor: number;
  /** True if `fstat` reports a wrong size, as for a device or a file in /proc or /sys. */
  private readonly hasUnreliableSize: boolean;
  /** The buffer for data sieving, which is allocated on first use. */
  private sieve: Uint8Array | undefined;
  /** The parent folder of a file that this rank may have created, until `sync` has flushed it. */
  private unflushedFolder: string | undefined;

  /** Of the ranks that open a file with "w", only the first creates or empties it. */
  constructor(
    private readonly path: string,
    private readonly mode: FileMode,
    isFirst = true,
  ) {
    const creates = mode === "w" && isFirst;
    if (creates) this.unflushedFolder = dirname(resolve(path));
    const flags = FLAGS[mode === "w" && !isFirst ? "r+" : mode];
    let descriptor: number | undefined;
    try {
      // Without O_NONBLOCK, opening a pipe would wait for a writer. Ordinary files ignore the flag.
      this.descriptor = descriptor = openSync(path, flags | O_NONBLOCK | O_NOCTTY);
      this.hasUnreliableSize = this.probe() && mode !== "w";
    } catch (error) {
      if (descriptor !== undefined) closeSync(descriptor);
      throw withClearerMessage(error, path);
    }
  }

  /**
   * Reads with data sieving, as ROMIO does: runs that lie close together are read in one system
   * call, including the holes between them, and are then copied out of that buffer.
   */
  read(runs: Runs, into: TypedArray): number {
    const { offsets, lengths } = runs;
    let place = 0;
    for (let first = 0, last; first < offsets.length; first = last + 1) {
      last = lastInSieve(runs, first);
      const from = offsets[first];
      if (last === first) {
        place += this.readRun(from, lengths[first], into, place);
        continue;
      }
      const sieve = (this.sieve ??= new Uint8Array(SIEVE_BYTES));
      const end = from + this.readRun(from, offsets[last] + lengths[last] - from, sieve, 0);
      for (let run = first; run <= last && offsets[run] < end; run++) {
        const bytes = Math.min(lengths[run], end - offsets[run]);
        copyBytes(into, place, sieve, offsets[run] - from, bytes);
        place += bytes;
      }
    }
    return place;
  }

  /** A write does not sieve, as writing a hole back would undo a concurrent write to that hole. */
  write({ offsets, lengths }: Runs, from: TypedArray): void {
    for (let run = 0, place = 0; run < offsets.length; place += lengths[run++]) {
      writePiece(this.descriptor, { offset: offsets[run], length: lengths[run], place }, from);
    }
  }

  size(): number {
    if (!this.hasUnreliableSize) return fstatSync(this.descriptor).size;
    throw new Error(
      `'${this.path}' has no size, as it is a device or is made up as it is read. Use an ordinary file`,
    );
  }

  stat(): BigIntStats {
    return fstatSync(this.descriptor, { bigint: true });
  }

  sizeLowerBound(): number {
    return this.size();
  }

  sync(): void {
    if (this.mode === "r") return;
    flush(this.descriptor);
    try {
      if (this.unflushedFolder !== undefined) flushFolder(this.unflushedFolder);
    } catch (error) {
      // A folder that has been renamed, or is writable but not readable, cannot be flushed.
      if (codeOf(error) !== "ENOENT" && codeOf(error) !== "EACCES") throw error;
    }
    this.unflushedFolder = undefined;
  }

  close(): void {
    closeSync(this.descriptor);
  }

  /**
   * Returns whether the size that `fstat` reports is wrong, by trying to read the last byte. Throws
   * for a path that opens but cannot be read at an offset, such as a pipe or a folder.
   */
  private probe(): boolean {
    const before = fstatSync(this.descriptor);
    const { size } = before;
    if (before.isFile() && size > 0 && before.blocks > 0) return false;
    try {
      const hasLastByte = this.readRun(Math.max(0, size - 1), 1, new Uint8Array(1), 0) === 1;
      if (hasLastByte === size > 0) return false;
    } catch (error) {
      // Other errors come from files that can be read only at certain offsets or lengths.
      if (codeOf(error) === "ESPIPE" || codeOf(error) === "EISDIR") throw error;
    }
    // If the size has changed, this is an ordinary file that was resized during the probe.
    return fstatSync(this.descriptor).size === size;
  }

  private readRun(offset: number, length: number, into: TypedArray, place: number): number {
    return readPiece(this.descriptor, { offset, length, place }, into);
  }
}
