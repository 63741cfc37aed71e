/**
 * The shared memory with which the ranks and the launcher keep lines of output from mixing. A slot
 * here is one stream of one rank, and holds back that rank's unfinished line. The control words
 * are all Int32:
 *
 *   0        1       2            3      5         7        9           11        13     15
 *   ┌────────┬───────┬────────────┬──────┬─────────┬────────┬───────────┬─────────┬──────┬───────
 *   │ SEALED │ CLOCK │ LAST_WRITE │ LOCK │ HOLDING │ BROKEN │ OPEN_LINE │ COLUMNS │ ROWS │ slots…
 *   └────────┴───────┴────────────┴──────┴─────────┴────────┴───────────┴─────────┴──────┴───────
 *                                 └─────────── a word each for stdout, stderr ───────────┘
 *   slot: │ START │ END │ SINCE │ CUT │
 *
 *   Word           Writer        Meaning
 *   SEALED         launcher      1 once no rank may take a lock again
 *   CLOCK          launcher      the count of the launcher's timer ticks
 *   LAST_WRITE     ranks         CLOCK when a rank last wrote or held back anything
 *   LOCK           any thread    see output-lock.ts
 *   HOLDING        lock holder   0 only if no slot of the stream holds text
 *   BROKEN         lock holder   0, or the errno of a failed write; later output is discarded
 *   OPEN_LINE      lock holder   1 + the slot whose text the stream ends in, or 0 after a newline
 *   COLUMNS, ROWS  launcher      the size of a tty
 *   START, END     lock holder   the part of the slot's text area that is still to be written
 *   SINCE          slot's rank   CLOCK when that text began to wait
 *   CUT            lock holder   1 if another writer has ended the slot's open line
 *
 * Merged streams, which lead to one tty, pipe or file, share stdout's LOCK and OPEN_LINE.
 *
 * The text areas are equal shares of a second buffer. A rank may be terminated between any two
 * stores, so it sets HOLDING, then copies its text, and publishes the text by storing END.
 */

export const SEALED = 0;
export const CLOCK = 1;
export const LAST_WRITE = 2;
export const LOCK = 3;
export const HOLDING = 5;
export const BROKEN = 7;
export const OPEN_LINE = 9;
export const COLUMNS = 11;
export const ROWS = 13;
const FIRST_SLOT = 15;

const START = 0;
const END = 1;
const SINCE = 2;
export const CUT = 3;
const SLOT_WORDS = 4;

export const STDOUT = 0;
export const STDERR = 1;
export type OutputStreamIndex = typeof STDOUT | typeof STDERR;
export const STREAMS = [STDOUT, STDERR] as const;

/** These limits bound address space. A page uses no memory until a line reaches it. */
const MAX_SLOT_BYTES = 16 * 2 ** 20;
const MAX_TOTAL_BYTES = 256 * 2 ** 20;

/** What every thread needs to write output. The launcher makes it and sends it to the ranks. */
export interface OutputSettings {
  /** The control words that are laid out above. */
  words: Int32Array;
  tagOutput: boolean;
  /** Whether each stream is a tty, indexed by stream. */
  isTTY: boolean[];
  /** Whether both streams lead to one tty, pipe or file, and so share their open line. */
  merged: boolean;
}

/** The stream whose lock and open line `stream` uses. */
export function destinationOf(
  { merged }: OutputSettings,
  stream: OutputStreamIndex,
): OutputStreamIndex {
  return merged ? STDOUT : stream;
}

export function allocateWords(ranks: number): Int32Array {
  const length = slotWord(slotOf(ranks, STDOUT), 0);
  return new Int32Array(new SharedArrayBuffer(length * Int32Array.BYTES_PER_ELEMENT));
}

export function allocateHeldText(ranks: number): SharedArrayBuffer {
  return new SharedArrayBuffer(Math.min(ranks * STREAMS.length * MAX_SLOT_BYTES, MAX_TOTAL_BYTES));
}

export function slotOf(rank: number, stream: OutputStreamIndex): number {
  return rank * STREAMS.length + stream;
}

export function rankOf(slot: number): number {
  return Math.floor(slot / STREAMS.length);
}

export function slotWord(slot: number, field: number): number {
  return FIRST_SLOT + slot * SLOT_WORDS + field;
}

/** The ticks that have passed since the value of CLOCK that is stored at index `word`. */
export function ticksSince(words: Int32Array, word: number): number {
  return (Atomics.load(words, CLOCK) - Atomics.load(words, word)) | 0;
}

/** One slot's unfinished line. It never contains a newline. Change it only under the lock. */
export class HeldLine {
  private readonly area: Uint8Array;
  private readonly header: number;
  private readonly holdingWord: number;

  constructor(
    private readonly words: Int32Array,
    heldText: SharedArrayBuffer,
    slot: number,
  ) {
    const slots = (words.length - FIRST_SLOT) / SLOT_WORDS;
    const capacity = Math.floor(heldText.byteLength / slots);
    this.area = new Uint8Array(heldText, slot * capacity, capacity);
    this.header = slotWord(slot, 0);
    this.holdingWord = HOLDING + (slot % STREAMS.length);
  }

  get isEmpty(): boolean {
    return this.load(START) >= this.load(END);
  }

  get bytes(): Uint8Array {
    return this.area.subarray(this.load(START), this.load(END));
  }

  get ticksWaited(): number {
    return ticksSince(this.words, this.header + SINCE);
  }

  /** Adds to the line, or returns false if the bytes do not fit. */
  append(bytes: Uint8Array): boolean {
    if (this.isEmpty) {
      // END is reset before START, so that the line reads as empty throughout.
      this.store(END, 0);
      this.store(START, 0);
      this.store(SINCE, Atomics.load(this.words, CLOCK));
    }
    const end = this.load(END);
    if (end + bytes.length > this.area.length) return false;
    Atomics.store(this.words, this.holdingWord, 1);
    this.area.set(bytes, end);
    this.store(END, end + bytes.length);
    return true;
  }

  /** Removes from the start of the line `count` bytes that have been written. */
  consume(count: number): void {
    Atomics.add(this.words, this.header + START, count);
  }

  private load(field: number): number {
    return Atomics.load(this.words, this.header + field);
  }

  private store(field: number, value: number): void {
    Atomics.store(this.words, this.header + field, value);
  }
}
