/**
 * Prepares a list of values for `postMessage`: a call's arguments, a batch of a map, or what a rank
 * returns or emits. Objects are encoded as in messages (messaging/serialization/format.ts), and so
 * follow the same rules. A long array is copied once, into a buffer that is then moved to the other
 * thread, where a structured clone would copy it twice.
 */
import { types } from "node:util";
import { KIB } from "../../memory/layout.js";
import { uint32At } from "../../messaging/serialization/bytes.js";
import { deserialize } from "../../messaging/serialization/decoder.js";
import { type EncodeOptions, serialize } from "../../messaging/serialization/encoder.js";
import type { ByteRange } from "../../messaging/serialization/format.js";
import { Segments } from "../../messaging/serialization/segments.js";
import { withOwnBuffer } from "../../messaging/serialization/values.js";
import { bufferLengthsOf } from "../../messaging/serialization/view-table.js";

/** Moving a buffer costs about as much as cloning this many bytes. */
const MIN_MOVED_BYTES = 16 * KIB;
const PRIMITIVE_BYTES = 8;

export interface Packed {
  /** Each value that is a primitive, and `null` in place of each that is encoded. */
  values: unknown[];
  /** The encoded values, end to end, without the buffers that are in `separate`. */
  encoded?: Uint8Array;
  /** The buffers that travel by themselves, keyed by their number among all the values' buffers. */
  separate?: Map<number, ByteRange>;
  /** The objects that travel by structured clone, keyed by the index of the value that has them. */
  hostObjects?: Map<number, object[]>;
  /** Roughly how much memory the values take. */
  bytes: number;
}

export interface PackOptions extends Pick<EncodeOptions, "checkArray" | "takeHostObject"> {
  /** The name that an error message gives to a value. */
  root: string;
  /** The buffers that the sender gives up, which therefore need no copy. */
  moved?: ReadonlySet<unknown>;
}

/** Whether the value travels as it is. Null is encoded, as it marks an encoded value's place. */
export function isPrimitive(value: unknown): boolean {
  const type = typeof value;
  return type !== "object" && type !== "function" && type !== "symbol";
}

/** Builds one `Packed`. It copies each value as it is added, so the sender may then change it. */
export class Packer {
  private readonly packed: Packed = { values: [], bytes: 0 };
  private encoded: Uint8Array | undefined;
  private encodedBytes = 0;
  private buffers = 0;

  constructor(private readonly options: PackOptions) {}

  get length(): number {
    return this.packed.values.length;
  }

  get bytes(): number {
    return this.packed.bytes;
  }

  /** Throws a CloneError, and adds nothing, if any part of the value would be lost. */
  add(value: unknown): this {
    const { packed } = this;
    if (isPrimitive(value)) {
      packed.bytes += typeof value === "string" ? value.length : PRIMITIVE_BYTES;
      packed.values.push(value);
    } else {
      this.encode(value);
      packed.values.push(null);
    }
    return this;
  }

  finish(): Packed {
    if (this.encoded !== undefined) this.packed.encoded = this.encoded;
    return this.packed;
  }

  private encode(value: unknown): void {
    const { packed } = this;
    const { root, checkArray, takeHostObject, moved } = this.options;
    const taken: object[] = [];
    const { head, buffers } = serialize(value, {
      root,
      checkArray,
      takeHostObject: (object) => takeHostObject?.(object) === true && taken.push(object) > 0,
    });
    if (taken.length > 0) (packed.hostObjects ??= new Map()).set(this.length, taken);
    if (this.encoded === undefined) [this.encoded, this.encodedBytes] = [head, head.length];
    else this.reserve(head.length).set(head);
    packed.bytes += head.length;
    for (const range of buffers) {
      const number = this.buffers++;
      packed.bytes += range.byteLength;
      if (moved?.has(range.buffer)) (packed.separate ??= new Map()).set(number, range);
      else if (range.byteLength >= MIN_MOVED_BYTES)
        (packed.separate ??= new Map()).set(number, withOwnBuffer(range));
      else new Segments([range]).read(0, this.reserve(range.byteLength));
    }
  }

  /** Returns the next `bytes` of `encoded`, for the caller to fill. */
  private reserve(bytes: number): Uint8Array {
    const start = this.encodedBytes;
    const end = (this.encodedBytes += bytes);
    if (this.encoded === undefined || end > this.encoded.length) {
      const grown = new Uint8Array(Math.max(end, 2 * start));
      if (this.encoded !== undefined) grown.set(this.encoded);
      this.encoded = grown;
    }
    return this.encoded.subarray(start, end);
  }
}

/** Returns the buffers to list for transfer when `packed` is posted to its only receiver. */
export function buffersOf({ separate }: Packed): ArrayBuffer[] {
  if (separate === undefined) return [];
  return [...new Set([...separate.values()].map(({ buffer }) => buffer as ArrayBuffer))];
}

export function isWholeBuffer({ buffer, byteLength }: ByteRange): boolean {
  return byteLength === buffer.byteLength;
}

/** Whether the object is a SharedArrayBuffer, or a view of one. */
export function isSharedMemory(object: object): boolean {
  return types.isSharedArrayBuffer(ArrayBuffer.isView(object) ? object.buffer : object);
}

/** Returns the values. They take over the memory of `packed`, which cannot be used again. */
export function unpackValues({ values, encoded, separate, hostObjects }: Packed): unknown[] {
  if (encoded === undefined) return values;
  let at = 0;
  let number = 0;
  const take = (bytes: number): Uint8Array => encoded.subarray(at, (at += bytes));
  const nextBuffer = (bytes: number): ByteRange => {
    const range = separate?.get(number++);
    if (range === undefined) return take(bytes).slice();
    return isWholeBuffer(range) ? range : withOwnBuffer(range);
  };
  for (let index = 0; index < values.length; index++) {
    if (values[index] !== null) continue;
    const head = take(uint32At(encoded, at));
    const buffers = bufferLengthsOf(head).map(nextBuffer);
    values[index] = deserialize({ head, buffers }, hostObjects?.get(index));
  }
  return values;
}
