/**
 * Sequential writing and reading of a checkpoint file, with integrity checks. A *seal* is the
 * SHA-256 of every byte before it in the file. A *section* is a length, that many bytes and a seal.
 */
import { fstatSync, readSync, writeSync } from "node:fs";
import { loadCrypto } from "../crypto.js";
import { MIB } from "../memory/layout.js";
import { memcpy } from "../memory/node-memory.js";
import type { ByteRange } from "../messaging/serialization/format.js";

const SEAL_BYTES = 32;
const LENGTH_BYTES = 8;

/** Thrown for a corrupt file. The message completes a sentence that begins "the file ...". */
export class Damage extends Error {}

/** Returns up to `most` bytes of a range. A range may be too long for a single Uint8Array. */
function pieceOf(view: ByteRange, offset: number, most: number): Uint8Array {
  const bytes = Math.min(most, view.byteLength - offset);
  return new Uint8Array(view.buffer, view.byteOffset + offset, bytes);
}

export class SealedWriter {
  private readonly hash = loadCrypto().createHash("sha256");
  /**
   * Bytes are copied here before they are hashed, so the hash matches what is written even if
   * another thread changes a shared array meanwhile.
   */
  private readonly buffer = Buffer.allocUnsafeSlow(MIB);
  private filled = 0;

  constructor(private readonly descriptor: number) {}

  write(view: ByteRange): void {
    for (let done = 0; done < view.byteLength;) {
      if (this.filled === this.buffer.length) this.flush();
      const piece = pieceOf(view, done, this.buffer.length - this.filled);
      memcpy(this.buffer, this.filled, piece);
      this.hash.update(this.buffer.subarray(this.filled, (this.filled += piece.length)));
      done += piece.length;
    }
  }

  /** Writes the length of `bytes`, the bytes themselves and a seal. */
  writeSection(bytes: Uint8Array): void {
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeBigUInt64LE(BigInt(bytes.length));
    this.write(length);
    this.write(bytes);
    this.seal();
  }

  end(): void {
    this.seal();
    this.flush();
  }

  private seal(): void {
    this.write(this.hash.copy().digest());
  }

  private flush(): void {
    for (let done = 0; done < this.filled;) {
      done += writeSync(this.descriptor, this.buffer, done, this.filled - done);
    }
    this.filled = 0;
  }
}

export class SealedReader {
  private readonly hash = loadCrypto().createHash("sha256");
  private readonly buffer = Buffer.allocUnsafeSlow(MIB);
  /** The part of `buffer` that has been read from the file but not yet consumed. */
  private unread = this.buffer.subarray(0, 0);
  /** How many bytes of the file have not yet been consumed. */
  private remaining: number;

  constructor(private readonly descriptor: number) {
    this.remaining = fstatSync(descriptor).size;
  }

  /** Returns up to `bytes` bytes without consuming them. It is meant for the start of the file. */
  peek(bytes: number): Buffer {
    if (this.unread.length === 0) this.refill();
    return this.unread.subarray(0, bytes);
  }

  read(bytes: number): Buffer {
    // This check comes first, as a corrupt length could otherwise allocate any amount of memory.
    if (bytes > this.remaining) throw new Damage("is cut short");
    const result = Buffer.allocUnsafeSlow(bytes);
    this.fill(result);
    return result;
  }

  fill(view: ByteRange): void {
    for (let done = 0; done < view.byteLength;) {
      if (this.unread.length === 0) this.refill();
      if (this.unread.length === 0) throw new Damage("is cut short");
      const piece = pieceOf(view, done, this.unread.length);
      piece.set(this.unread.subarray(0, piece.length));
      this.hash.update(piece);
      this.unread = this.unread.subarray(piece.length);
      this.remaining -= piece.length;
      done += piece.length;
    }
  }

  readSection(): Buffer {
    const bytes = this.read(Number(this.read(LENGTH_BYTES).readBigUInt64LE()));
    this.checkSeal();
    return bytes;
  }

  end(): void {
    this.checkSeal();
    if (this.remaining > 0) throw new Damage("goes on past its end");
  }

  private checkSeal(): void {
    const expected = this.hash.copy().digest();
    if (!this.read(SEAL_BYTES).equals(expected)) throw new Damage("fails its checksum");
  }

  private refill(): void {
    try {
      this.unread = this.buffer.subarray(0, readSync(this.descriptor, this.buffer));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EIO") throw error;
      throw new Damage("cannot be read from the disk (EIO)");
    }
  }
}
