/**
 * Synchronous writes to file descriptors 1 and 2, which the ranks and the launcher all make
 * directly. A pipe there is non-blocking, so a write may take only some of its bytes, or none.
 */
import fs from "node:fs";
import { constants } from "node:os";
import { getSystemErrorMap } from "node:util";
import { BROKEN, CUT, OPEN_LINE, destinationOf, rankOf, slotWord } from "./output-memory.js";
import type { OutputSettings, OutputStreamIndex } from "./output-memory.js";

/**
 * Node's own `writeSync`, saved before a rank patches it. The patched function takes the output
 * lock, which callers here already hold.
 */
const { writeSync } = fs;

export const NEWLINE = 0x0a;
const LINE_END = Uint8Array.of(NEWLINE);

const FIRST_PAUSE_MS = 0.05;
const MAX_PAUSE_MS = 20;
const neverNotified = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

/**
 * Repeats `attempt` until it returns true, sleeping for longer after each failure. Node has no
 * `poll` with which to wait for room in a pipe.
 */
export function retryWithBackoff(attempt: () => boolean): void {
  for (let pause = FIRST_PAUSE_MS; !attempt(); pause = Math.min(2 * pause, MAX_PAUSE_MS)) {
    Atomics.wait(neverNotified, 0, 0, pause);
  }
}

/** Calls `writeSome`, which returns how many bytes it wrote, until all are written. */
export function writeFully(bytes: Uint8Array, writeSome: (rest: Uint8Array) => number): void {
  let written = 0;
  while (written < bytes.length) {
    retryWithBackoff(() => {
      const count = writeSome(bytes.subarray(written));
      written += count;
      return count > 0;
    });
  }
}

/** Whether a write failed only because a non-blocking descriptor has no room at present. */
export function isFull(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "EAGAIN";
}

/**
 * Whether a write failed because the reader has closed its end. The "pipes" of child_process are
 * sockets, which are reset if they are closed with bytes unread.
 */
export function isReaderGone({ code }: NodeJS.ErrnoException): boolean {
  return code === "EPIPE" || code === "ECONNRESET";
}

function writeError(errno: number): NodeJS.ErrnoException {
  const [code, reason] = getSystemErrorMap().get(errno) ?? unlistedError(errno);
  return Object.assign(new Error(`${code}: ${reason}, write`), { errno, code, syscall: "write" });
}

/** The code and text of an error that libuv does not list, such as an exceeded disk quota. */
function unlistedError(errno: number): [string, string] {
  const code = Object.entries(constants.errno).find(([, number]) => number === -errno)?.[0];
  return [code ?? "UNKNOWN", `system error ${-errno}`];
}

/**
 * One thread's handle on standard output or standard error. It tracks the open line, which is a
 * line that has been written in part, and the slot (one stream of one rank) that wrote it. Callers
 * must hold the stream's `OutputLock` to write.
 */
export class OutputDescriptor {
  private readonly words: Int32Array;
  private readonly brokenWord: number;
  private readonly openLineWord: number;
  private error: NodeJS.ErrnoException | undefined;

  constructor(
    settings: OutputSettings,
    stream: OutputStreamIndex,
    readonly fd = stream + 1,
  ) {
    this.words = settings.words;
    this.brokenWord = BROKEN + stream;
    this.openLineWord = OPEN_LINE + destinationOf(settings, stream);
  }

  /** Whether a write by any thread has failed, after which the stream's output is discarded. */
  get isBroken(): boolean {
    return Atomics.load(this.words, this.brokenWord) !== 0;
  }

  /** The error that broke the stream, if any. A reader that closed its end is not a failure. */
  get failure(): Error | undefined {
    if (!this.isBroken) return undefined;
    this.error ??= writeError(Atomics.load(this.words, this.brokenWord));
    return isReaderGone(this.error) ? undefined : this.error;
  }

  /** Whether the open line was written by the rank that owns `slot`, on either of its streams. */
  isOpenFor(slot: number): boolean {
    const owner = this.owner();
    return owner >= 0 && rankOf(owner) === rankOf(slot);
  }

  /**
   * Writes as many bytes as fit without blocking, and returns their count. If another rank has a
   * line open, that line is ended first.
   */
  writeSomeFor(slot: number, bytes: Uint8Array): number {
    if (!this.isOpenFor(slot) && !this.tryEndLine()) return 0;
    const count = this.writeSome(bytes);
    if (count > 0) {
      Atomics.store(this.words, this.openLineWord, bytes[count - 1] === NEWLINE ? 0 : slot + 1);
    }
    return count;
  }

  /** Ends the open line, if there is one. Returns false if the pipe is full. */
  tryEndLine(): boolean {
    const owner = this.owner();
    if (owner < 0) return true;
    if (this.writeSome(LINE_END) === 0) return false;
    Atomics.store(this.words, slotWord(owner, CUT), 1);
    this.forgetOpenLine();
    return true;
  }

  forgetOpenLine(): void {
    Atomics.store(this.words, this.openLineWord, 0);
  }

  /** Returns the count written: none if the pipe is full, and all if the stream is broken. */
  writeSome(bytes: Uint8Array): number {
    if (this.isBroken) return bytes.length;
    try {
      return writeSync(this.fd, bytes);
    } catch (error) {
      if (isFull(error)) return 0;
      const { errno } = error as NodeJS.ErrnoException;
      if (errno === undefined) throw error;
      Atomics.store(this.words, this.brokenWord, errno);
      return bytes.length;
    }
  }

  /** The slot that wrote the open line, or -1 if no line is open. */
  private owner(): number {
    return Atomics.load(this.words, this.openLineWord) - 1;
  }
}
