/** Writes and reads the varints, doubles and strings of a value's head: see format.ts. */
import { KIB } from "../../memory/layout.js";

const FIRST_BYTES = 16 * KIB;
const MAX_HEAD_BYTES = 2 ** 32 - 1;
const MAX_VARINT_BYTES = 8;
/** Up to these lengths, a loop over a string's characters is faster than a call into Node. */
const SHORT_WRITE = 48;
const SHORT_READ = 12;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/**
 * A buffer that writers reuse. A writer removes it from here while it works, so that a getter which
 * encodes another value meanwhile gets a different buffer.
 */
let spare: Buffer | undefined;

function viewOf({ buffer, byteOffset, length }: Buffer): DataView {
  return new DataView(buffer, byteOffset, length);
}

export class ByteWriter {
  private bytes = spare ?? Buffer.allocUnsafeSlow(FIRST_BYTES);
  private view: DataView | undefined;

  constructor(public at: number) {
    spare = undefined;
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.at++] = value;
  }

  varint(value: number): void {
    this.reserve(MAX_VARINT_BYTES);
    for (; value >= 128; value = Math.floor(value / 128)) this.bytes[this.at++] = value | 128;
    this.bytes[this.at++] = value;
  }

  double(value: number): void {
    this.reserve(8);
    (this.view ??= viewOf(this.bytes)).setFloat64(this.at, value, true);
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
    this.bytes.writeUInt32LE(value, offset);
  }

  /** Returns the bytes that were written. The writer must not be used again. */
  finish(): Uint8Array {
    const written = new Uint8Array(this.bytes.buffer, 0, this.at);
    if (this.bytes.length > FIRST_BYTES) return written;
    spare = this.bytes;
    return written.slice();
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
    this.view = undefined;
    old.copy(this.bytes, 0, 0, this.at);
    if (old.length === FIRST_BYTES) spare = old;
  }
}

export class ByteReader {
  at = 0;
  private readonly bytes: Buffer;
  private view: DataView | undefined;

  constructor({ buffer, byteOffset, length }: Uint8Array) {
    this.bytes = Buffer.from(buffer, byteOffset, length);
  }

  byte(): number {
    return this.bytes[this.at++];
  }

  varint(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 127) * weight;
      if ((byte & 128) === 0) return value;
    }
  }

  double(): number {
    return (this.view ??= viewOf(this.bytes)).getFloat64((this.at += 8) - 8, true);
  }

  string(): string {
    const code = this.varint();
    const { bytes, at } = this;
    if (code & 1) return bytes.toString("utf16le", at, (this.at += code - 1));
    const end = (this.at += code >>> 1);
    if (end - at > SHORT_READ) return bytes.toString("latin1", at, end);
    let text = "";
    for (let i = at; i < end; i++) text += String.fromCharCode(bytes[i]);
    return text;
  }
}

export function uint32At(bytes: Uint8Array, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
}
