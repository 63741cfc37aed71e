import { NEWLINE, OutputDescriptor, retryWithBackoff, writeFully } from "./output-descriptor.js";
import { CLOCK, CUT, HeldLine, LAST_WRITE, slotOf, slotWord } from "./output-memory.js";
import type { OutputSettings, OutputStreamIndex } from "./output-memory.js";

/**
 * Turns what one rank writes to one stream into whole lines, so that ranks' lines never mix. An
 * unfinished line is held in the shared memory of that rank and stream, its slot (see
 * output-memory.ts). The rank has one writer for the slot, and the launcher has another, with which
 * it shows text that the rank has left there. Callers must hold the stream's `OutputLock`.
 */
export class LineWriter {
  readonly held: HeldLine;
  readonly descriptor: OutputDescriptor;
  private readonly words: Int32Array;
  private readonly slot: number;
  /** The prefix of each line under `--tag-output`, and otherwise undefined. */
  private readonly tag: Uint8Array | undefined;

  constructor(
    settings: OutputSettings,
    heldText: SharedArrayBuffer,
    rank: number,
    stream: OutputStreamIndex,
  ) {
    this.words = settings.words;
    this.slot = slotOf(rank, stream);
    this.held = new HeldLine(settings.words, heldText, this.slot);
    this.descriptor = new OutputDescriptor(settings, stream);
    this.tag = settings.tagOutput ? Buffer.from(`[${rank}] `) : undefined;
  }

  /** Writes the finished lines, blocking if the pipe is full, and holds back the rest. */
  write(chunk: Buffer): void {
    if (chunk.length === 0) return;
    Atomics.store(this.words, LAST_WRITE, Atomics.load(this.words, CLOCK));
    const bytes = this.withoutRedundantNewline(chunk);
    const finished = bytes.lastIndexOf(NEWLINE) + 1;
    if (finished > 0) this.send(bytes.subarray(0, finished));
    if (finished === bytes.length) return;
    const rest = bytes.subarray(finished);
    if (this.descriptor.isOpenFor(this.slot) || !this.held.append(rest)) this.send(rest);
  }

  /**
   * Shows the held text, calls `write`, which writes to the descriptor itself, and returns the
   * count of its bytes. Those may be binary, so they get no tag, and no newline is ever added to
   * them.
   */
  writeDirectly(write: () => Uint8Array): number {
    this.show();
    const bytes = write();
    if (bytes.length > 0 && (bytes.at(-1) === NEWLINE || !this.descriptor.isOpenFor(this.slot))) {
      this.descriptor.forgetOpenLine();
    }
    return bytes.length;
  }

  /** Writes all the held text, blocking if the pipe is full. */
  show(): void {
    while (!this.held.isEmpty) retryWithBackoff(() => this.showSome());
  }

  /** Writes as much held text as fits without blocking. Returns false if none was written. */
  showSome(): boolean {
    if (this.tag && !this.descriptor.isOpenFor(this.slot)) {
      // A write as short as a tag is atomic on a pipe, so the tag is never written in part.
      if (this.descriptor.writeSomeFor(this.slot, this.tag) === 0) return false;
    }
    const count = this.descriptor.writeSomeFor(this.slot, this.held.bytes);
    this.held.consume(count);
    return count > 0;
  }

  private send(bytes: Buffer): void {
    this.show();
    writeFully(this.tagged(bytes), (rest) => this.descriptor.writeSomeFor(this.slot, rest));
  }

  /** Drops a leading newline if another writer has ended this line, to avoid a blank line. */
  private withoutRedundantNewline(bytes: Buffer): Buffer {
    const wasCut = Atomics.exchange(this.words, slotWord(this.slot, CUT), 0) === 1;
    return wasCut && this.held.isEmpty && bytes[0] === NEWLINE ? bytes.subarray(1) : bytes;
  }

  private tagged(bytes: Buffer): Buffer {
    return this.tag ? withTags(bytes, this.tag, this.descriptor.isOpenFor(this.slot)) : bytes;
  }
}

/** Puts `tag` before each line, except before a first one that continues an open line. */
export function withTags(bytes: Buffer, tag: Uint8Array, isLineOpen: boolean): Buffer {
  const pieces: Uint8Array[] = [];
  for (let start = 0; start < bytes.length;) {
    const end = bytes.indexOf(NEWLINE, start) + 1 || bytes.length;
    if (start > 0 || !isLineOpen) pieces.push(tag);
    pieces.push(bytes.subarray(start, end));
    start = end;
  }
  return Buffer.concat(pieces);
}
