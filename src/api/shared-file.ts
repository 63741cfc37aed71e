import { Checkpoints } from "../checkpoint/checkpoints.js";
import { nameOfPurpose, type Purpose } from "../collectives/purposes.js";
import { readCollectively, writeCollectively } from "../io/collective-access.js";
import { CollectiveIoCall } from "../io/collective-io-call.js";
import { type FileCaller, fileError } from "../io/failure.js";
import { OpenFiles } from "../io/open-files.js";
import { FilePurpose } from "../io/purposes.js";
import type { FileMode, FileStorage } from "../io/storage.js";
import { LineIterator } from "../io/text/line-iterator.js";
import { LineShare } from "../io/text/line-share.js";
import { TextFile } from "../io/text/text-file.js";
import { copyFromPath, copyToPath, isSameFile } from "../io/whole-copy.js";
import type { TypedArray } from "../memory/elements.js";
import { oneRun, type Runs, type Subarray, sumOf } from "../memory/runs.js";
import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { badCall, type Caller, checkUsable } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import type { OrView } from "../runtime/views/array-view.js";
import {
  checkData,
  checkDataOrText,
  checkLinesOptions,
  checkPath,
  runAt,
  runsOfBlock,
  runsOfList,
} from "./file-arguments.js";
import { bytesOfData, FileBuffer } from "./file-buffer.js";

/** A contiguous range of a file's bytes. */
export interface FilePiece {
  /** Where the range begins, in bytes from the start of the file. */
  readonly byteOffset: number;
  /** The length of the range, in bytes. */
  readonly byteLength: number;
}

/** The options of `SharedFile.lines`. */
export interface LinesOptions {
  /** How many lines at the start of the file no rank gets, such as 1 for a header. */
  readonly skip?: number;
  /** Any encoding that `TextDecoder` knows, by default UTF-8. A byte-order mark overrides it. */
  readonly encoding?: string;
}

/** Checks a call's arguments, and returns the ranges of the file that `array` corresponds to. */
type RunsOf = (caller: Caller, array: OrView<TypedArray>) => Runs;

/**
 * A file that all the ranks of a communicator have open. `openFile` returns one. A rank can call
 * `readAt`, `writeAt`, `lines` and `size` on its own. The other methods are collective: every rank
 * must call them, and one that fails on any rank throws on every rank.
 */
export class SharedFile {
  readonly #membership: Membership;
  readonly #storage: FileStorage;
  readonly #path: string;
  readonly #mode: FileMode;
  #isClosed = false;

  /** @internal */
  constructor(membership: Membership, storage: FileStorage, path: string, mode: FileMode) {
    this.#membership = membership;
    this.#storage = storage;
    this.#path = path;
    this.#mode = mode;
  }

  /**
   * Fills `into` from the file, starting at `byteOffset`. Returns the number of bytes read, which
   * is less than the array holds if the file ends first.
   */
  readAt(into: OrView<TypedArray>, byteOffset: number): number {
    return this.#runIndependent("readAt", (caller) => {
      const buffer = this.#bufferOf(caller, "into", into, (_, array) =>
        runAt(caller, array, byteOffset),
      );
      const read = this.#storage.read(buffer.pieces, buffer.array);
      buffer.unpack();
      return read;
    });
  }

  /** Writes the whole array to the file, starting at `byteOffset`. */
  writeAt(data: OrView<TypedArray>, byteOffset: number): void {
    this.#runIndependent("writeAt", (caller) => {
      this.#checkWritable(caller);
      const { pieces, array } = this.#bufferOf(caller, "the data", data, (_, array) =>
        runAt(caller, array, byteOffset),
      );
      this.#storage.write(pieces, array);
    });
  }

  /**
   * Iterates over this rank's share of a text file's lines, without their LF or CRLF. Every line
   * goes to exactly one rank, in rank order. The file is read as the iteration goes on, so it may
   * be larger than memory. All ranks must pass the same options.
   */
  lines(options?: LinesOptions): IterableIterator<string> {
    const share = this.#runIndependent("lines", (caller) => {
      const { skip, encoding } = checkLinesOptions(caller, options);
      // Reading the options may have run a getter that closed the file.
      this.#checkOpen("lines");
      const file = new TextFile(this.#storage, encoding);
      return new LineShare(file, this.#membership.comm, skip, this.#storage.sizeAtOpen);
    });
    return new LineIterator(() => this.#runIndependent("lines", () => share.nextBlock()));
  }

  /**
   * Collective. Appends every rank's array, or text as UTF-8, to the file in rank order. Returns
   * the byte offset at which this rank's data begins.
   */
  writeOrdered(data: OrView<TypedArray> | string): number {
    const tracer = this.#membership.tracer?.beginCall("file.writeOrdered");
    try {
      const call = this.#beginCollective(FilePurpose.writeOrdered);
      const { given, size } = call.attempt(() => {
        this.#checkWritable(call);
        return { given: checkDataOrText(call, data), size: this.#storage.sizeLowerBound() };
      });
      const bytes = bytesOfData(given);
      const [lengths, sizes] = call.allgatherNumbers(bytes, size);
      const offset = Math.max(...sizes) + sumOf(lengths.slice(0, call.rank));
      const { pieces, array } = call.attempt(() =>
        this.#bufferOf(call, "the data", given, () => oneRun(offset, bytes)),
      );
      writeCollectively(call, this.#storage, pieces, array);
      return offset;
    } finally {
      tracer?.end();
    }
  }

  /**
   * Collective. Fills `into` from the listed pieces of the file, in the list's order. Their lengths
   * must add up to the array's. Returns the number of bytes read.
   */
  readList(into: OrView<TypedArray>, pieces: readonly FilePiece[]): number {
    const tracer = this.#membership.tracer?.beginCall("file.readList");
    try {
      return this.#read(FilePurpose.readList, into, (caller, array) =>
        runsOfList(caller, array, pieces),
      );
    } finally {
      tracer?.end();
    }
  }

  /**
   * Collective. Writes the array's bytes to the listed pieces of the file, in the list's order.
   * Their lengths must add up to the array's, and one rank's pieces must not overlap.
   */
  writeList(data: OrView<TypedArray>, pieces: readonly FilePiece[]): void {
    const tracer = this.#membership.tracer?.beginCall("file.writeList");
    try {
      this.#write(FilePurpose.writeList, data, (caller, array) =>
        runsOfList(caller, array, pieces),
      );
    } finally {
      tracer?.end();
    }
  }

  /**
   * Collective. Fills `into` with a block of the row-major array that the file holds from
   * `byteOffset` on. Returns the number of bytes read.
   */
  readSubarray(into: OrView<TypedArray>, subarray: Subarray, byteOffset = 0): number {
    const tracer = this.#membership.tracer?.beginCall("file.readSubarray");
    try {
      return this.#read(FilePurpose.readSubarray, into, (caller, array) =>
        runsOfBlock(caller, array, subarray, byteOffset),
      );
    } finally {
      tracer?.end();
    }
  }

  /**
   * Collective. Writes `data` as a block of the row-major array that the file holds from
   * `byteOffset` on.
   */
  writeSubarray(data: OrView<TypedArray>, subarray: Subarray, byteOffset = 0): void {
    const tracer = this.#membership.tracer?.beginCall("file.writeSubarray");
    try {
      this.#write(FilePurpose.writeSubarray, data, (caller, array) =>
        runsOfBlock(caller, array, subarray, byteOffset),
      );
    } finally {
      tracer?.end();
    }
  }

  /**
   * Collective. Copies this file to an ordinary file on rank 0's machine, which it creates or
   * replaces.
   */
  copyTo(path: string | URL): void {
    const tracer = this.#membership.tracer?.beginCall("file.copyTo");
    try {
      this.#copy(FilePurpose.copyTo, path, (_, target) =>
        copyToPath(this.#storage, this.#path, target),
      );
    } finally {
      tracer?.end();
    }
  }

  /**
   * Collective. Fills this file, which must be empty, from an ordinary file on rank 0's machine.
   */
  copyFrom(path: string | URL): void {
    const tracer = this.#membership.tracer?.beginCall("file.copyFrom");
    try {
      this.#copy(FilePurpose.copyFrom, path, (call, source) => {
        this.#checkWritable(call);
        const size = this.#storage.size();
        if (size > 0) throw badCall(call, `'${this.#path}' has ${size} bytes, but must be empty`);
        copyFromPath(source, this.#storage, this.#path);
      });
    } finally {
      tracer?.end();
    }
  }

  /** Returns the file's length in bytes. */
  size(): number {
    return this.#runIndependent("size", () => this.#storage.size());
  }

  /**
   * Collective. Returns once all that any rank has written is on the disk, and visible to every
   * rank.
   */
  sync(): void {
    const tracer = this.#membership.tracer?.beginCall("file.sync");
    try {
      this.#beginCollective(FilePurpose.sync).attempt(() => this.#storage.sync());
    } finally {
      tracer?.end();
    }
  }

  /**
   * Collective. Closes the file on all its ranks. The file is closed even if this throws, and
   * closing it again does nothing.
   */
  close(): void {
    const tracer = this.#membership.tracer?.beginCall("file.close");
    try {
      const { session } = this.#membership;
      const openFiles = session.attribute(OpenFiles).all;
      const isCheckpointed = session.attribute(Checkpoints).folder !== undefined;
      const storage = this.#storage;
      if (!openFiles.has(storage)) return;
      const call = this.#beginCollective(FilePurpose.close);
      this.#isClosed = true;
      openFiles.delete(storage);
      try {
        call.attempt(() => {
          try {
            // A restart from a later checkpoint will not repeat these writes, so they must reach
            // the disk. A storage that has `release` flushes them there.
            if (isCheckpointed && !storage.release) storage.sync();
          } finally {
            storage.close();
          }
        });
        if (storage.release) call.attempt(storage.release);
      } finally {
        this.#membership.free();
      }
    } finally {
      tracer?.end();
    }
  }

  /**
   * Runs `copy` on rank 0. The `attempt` that checks the path also acts as a barrier, so every rank
   * has finished its writes before the copy begins.
   */
  #copy(
    purpose: Purpose,
    given: unknown,
    copy: (call: CollectiveIoCall, path: string) => void,
  ): void {
    const call = this.#beginCollective(purpose);
    const path = call.attempt(() => checkPath(call, given));
    call.attempt(() => {
      if (call.rank > 0) return;
      if (isSameFile(path, this.#path)) throw badCall(call, `'${path}' is this very file`);
      copy(call, path);
    });
  }

  #read(purpose: Purpose, into: unknown, runsOf: RunsOf): number {
    const call = this.#beginCollective(purpose);
    const { buffer, size } = call.attempt(() => ({
      buffer: this.#bufferOf(call, "into", into, runsOf),
      size: this.#storage.sizeLowerBound(),
    }));
    const [sizes] = call.allgatherNumbers(size);
    const { pieces, array } = buffer;
    const read = readCollectively(call, this.#storage, pieces, array, Math.max(...sizes));
    buffer.unpack();
    return read;
  }

  #write(purpose: Purpose, data: unknown, runsOf: RunsOf): void {
    const call = this.#beginCollective(purpose);
    const { array, pieces } = call.attempt(() => {
      this.#checkWritable(call);
      const buffer = this.#bufferOf(call, "the data", data, runsOf);
      const overlap = buffer.pieces.firstOverlap();
      if (overlap === undefined) return buffer;
      throw badCall(call, `two pieces hold byte ${overlap}, but a rank may write it only once`);
    });
    writeCollectively(call, this.#storage, pieces, array);
  }

  /**
   * Checks the program's data, and pairs it with the runs of the file. Reading the program's list
   * may run getters that close the file or release the array, so both are checked again afterwards.
   */
  #bufferOf(caller: Caller, what: string, given: unknown, runsOf: RunsOf): FileBuffer {
    const data = checkData(caller, what, given);
    const runs = runsOf(caller, data);
    this.#checkOpen(caller.name);
    checkUsable(caller, "the array", data);
    return new FileBuffer(data, runs, this.#storage, this.#membership.session.port.memory.meter);
  }

  /** Traces a call that involves only this rank, and turns a system error into an `MpiError`. */
  #runIndependent<T>(name: string, action: (caller: Caller) => T): T {
    const tracer = this.#membership.tracer?.beginCall(`file.${name}`);
    try {
      return action(this.#checkOpen(name));
    } catch (error) {
      throw fileError(this.#callerOf(name), error);
    } finally {
      tracer?.end();
    }
  }

  /** Begins a collective call on the file. */
  #beginCollective(purpose: Purpose): CollectiveIoCall {
    this.#checkOpen(nameOfPurpose(purpose));
    return new CollectiveIoCall(this.#membership, purpose, this.#path);
  }

  #callerOf(name: string): FileCaller {
    return { name, worldRank: this.#membership.session.port.self, path: this.#path };
  }

  #checkOpen(name: string): FileCaller {
    const caller = this.#callerOf(name);
    if (this.#isClosed) throw badCall(caller, `the file '${this.#path}' has been closed`);
    this.#membership.checkOpen(name);
    return caller;
  }

  #checkWritable(caller: Caller): void {
    if (this.#mode !== "r") return;
    throw badCall(caller, `'${this.#path}' was opened with "r", but writing needs "w" or "r+"`);
  }
}

markOpaque(SharedFile, "Each rank must use its own");
