/** Writes and reads the varints, doubles and strings of a value's head: see format.ts. */
import { KIB } from "../../memory/layout.js";
import { SHORT_BYTES } from "../../memory/node-memory.js";
import type { ByteRange } from "./format.js";

const FIRST_BYTES = 16 * KIB;
const MAX_HEAD_BYTES = 2 ** 32 - 1;
const MAX_VARINT_BYTES = 8;
/** Up to these lengths, a loop over a string's characters is faster than a call into Node. */
const SHORT_WRITE = 48;
const SHORT_READ = 12;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/** A head of up to this many bytes is read from a copy, which costs less than new views of it. */
const MAX_COPIED_BYTES = KIB;

/**
 * The writer and the reader that are free for reuse. `open` removes one from here, so that a getter
 * which encodes or decodes another value meanwhile gets a different one.
 */
let spareWriter: ByteWriter | undefined;
let spareReader: ByteReader | undefined;

/**
 * Keys that were read lately, by a hash of their bytes. V8 has already interned these strings,
 * which it must do to each new string before that can name a field.
 */
const recentKeys = new Array<string>(256).fill("");
const MAX_RECENT_KEY_LENGTH = 32;

function viewOf({ buffer, byteOffset, length }: Buffer): DataView {
  return new DataView(buffer, byteOffset, length);
}

export class ByteWriter {
  at = 0;
  private bytes = Buffer.allocUnsafeSlow(FIRST_BYTES);
  private view = viewOf(this.bytes);
  private buffer = this.bytes.buffer;

  static open(): ByteWriter {
    const writer = spareWriter ?? new ByteWriter();
    spareWriter = undefined;
    writer.at = 0;
    return writer;
  }

  /** Leaves room for bytes that the caller will fill, and returns their offset. */
  skip(bytes: number): number {
    this.reserve(bytes);
    return (this.at += bytes) - bytes;
  }

  range({ buffer, byteOffset, byteLength }: ByteRange): void {
    const at = this.skip(byteLength);
    this.bytes.set(new Uint8Array(buffer, byteOffset, byteLength), at);
  }

  byte(value: number): void {
    if (this.at === this.bytes.length) this.grow(this.at + 1);
    this.bytes[this.at++] = value;
  }

  varint(value: number): void {
    this.reserve(MAX_VARINT_BYTES);
    for (; value >= 128; value = Math.floor(value / 128)) this.bytes[this.at++] = value | 128;
    this.bytes[this.at++] = value;
  }

  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.at, value, true);
    this.at += 8;
  }

  string(text: string): void {
    const { length } = text;
    if (length <= SHORT_WRITE && this.tryShortString(text)) return;
    const isWide = BEYOND_LATIN1.test(text);
    const bytes = isWide ? 2 * length : length;
    this.varint(2 * length + Number(isWide));
    this.reserve(bytes);
    this.at += this.bytes.write(text, this.at, bytes, isWide ? "utf16le" : "latin1");
  }

  uint32At(offset: number, value: number): void {
    this.view.setUint32(offset, value, true);
  }

  /** Returns the bytes that were written. The writer must not be used again. */
  close(): Uint8Array {
    const { bytes, at } = this;
    if (bytes.length > FIRST_BYTES) return new Uint8Array(this.buffer, 0, at);
    const written = new Uint8Array(at);
    if (at > SHORT_BYTES) written.set(new Uint8Array(this.buffer, 0, at));
    else for (let i = 0; i < at; i++) written[i] = bytes[i];
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- the writer returns to its pool
    spareWriter = this;
    return written;
  }

  /** Writes a Latin-1 string. For any other string it returns false, and does not advance. */
  private tryShortString(text: string): boolean {
    this.reserve(1 + text.length);
    const { bytes } = this;
    let { at } = this;
    bytes[at++] = 2 * text.length;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code > 255) return false;
      bytes[at++] = code;
    }
    this.at = at;
    return true;
  }

  reserve(bytes: number): void {
    if (this.at + bytes > this.bytes.length) this.grow(this.at + bytes);
  }

  private grow(needed: number): void {
    if (needed > MAX_HEAD_BYTES) throw new RangeError("only typed arrays may go beyond 4 GiB");
    const old = this.bytes;
    const room = Math.max(needed + FIRST_BYTES, 2 * old.length);
    // The buffer is zeroed, as its unused end may be passed on with the head, and must not reveal
    // earlier contents of the heap.
    this.bytes = Buffer.alloc(Math.min(room, MAX_HEAD_BYTES));
    this.view = viewOf(this.bytes);
    this.buffer = this.bytes.buffer;
    old.copy(this.bytes, 0, 0, this.at);
  }
}

export class ByteReader {
  at = 0;
  private readonly view: DataView;

  private constructor(
    private readonly bytes: Buffer,
    private readonly isReusable: boolean,
  ) {
    this.view = viewOf(bytes);
  }

  static open(head: Uint8Array, at: number): ByteReader {
    let reader;
    if (head.length > MAX_COPIED_BYTES) {
      reader = new ByteReader(Buffer.from(head.buffer, head.byteOffset, head.length), false);
    } else {
      reader = spareReader ?? new ByteReader(Buffer.alloc(MAX_COPIED_BYTES), true);
      spareReader = undefined;
      reader.bytes.set(head);
    }
    reader.at = at;
    return reader;
  }

  /** Lets another value reuse the reader, which the caller must not use again. */
  close(): void {
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- the reader returns to its pool
    if (this.isReusable) spareReader = this;
  }

  byte(): number {
    return this.bytes[this.at++];
  }

  varint(): number {
    let value = this.bytes[this.at++];
    if (value < 128) return value;
    value &= 127;
    for (let weight = 128; ; weight *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 127) * weight;
      if ((byte & 128) === 0) return value;
    }
  }

  double(): number {
    return this.view.getFloat64((this.at += 8) - 8, true);
  }

  string(): string {
    const code = this.varint();
    const { bytes, at } = this;
    if (code & 1) return bytes.toString("utf16le", at, (this.at += code - 1));
    const end = (this.at += code >>> 1);
    if (end - at > SHORT_READ) return bytes.toString("latin1", at, end);
    let text = "";
    let i = at;
    for (; i + 4 <= end; i += 4)
      text += String.fromCharCode(bytes[i], bytes[i + 1], bytes[i + 2], bytes[i + 3]);
    for (; i < end; i++) text += String.fromCharCode(bytes[i]);
    return text;
  }

  /** Reads a string that names a field. */
  key(): string {
    const { bytes } = this;
    const code = bytes[this.at];
    if (code & 1 || code > 2 * MAX_RECENT_KEY_LENGTH) return this.string();
    const start = this.at + 1;
    const length = code >>> 1;
    let hash = length;
    for (let i = 0; i < length; i++) hash = (31 * hash + bytes[start + i]) & 255;
    const recent = recentKeys[hash];
    let isSame = recent.length === length;
    for (let i = 0; isSame && i < length; i++) isSame = recent.charCodeAt(i) === bytes[start + i];
    if (!isSame) return (recentKeys[hash] = this.string());
    this.at = start + length;
    return recent;
  }
}

export function uint32At(bytes: Uint8Array, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
}
