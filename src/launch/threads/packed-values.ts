/**
 * Prepares a list of values for `postMessage`: a call's arguments, a batch of a map, or what a rank
 * returns or emits. Objects are encoded as in messages (messaging/serialization/format.ts), and so
 * follow the same rules. A long array is copied once, into a buffer that is then moved to the other
 * thread, where a structured clone would copy it twice.
 */
import { types } from "node:util";
import { KIB } from "../../memory/layout.js";
import type { EncodeOptions } from "../../messaging/serialization/encoder.js";
import type { ByteRange } from "../../messaging/serialization/format.js";
import { ValueListReader, ValueListWriter } from "../../messaging/serialization/value-list.js";
import { withOwnBuffer } from "../../messaging/serialization/values.js";

/** Moving a buffer costs about as much as cloning this many bytes. */
const MIN_MOVED_BYTES = 16 * KIB;
const PRIMITIVE_BYTES = 8;

export interface Packed {
  /** Each value that is a primitive, and `null` in place of each that is encoded. */
  values: unknown[];
  /** The list of encoded values, without the buffers that are in `separate`. */
  encoded?: Uint8Array;
  /** The buffers that travel by themselves, keyed by their number among all the values' buffers. */
  separate?: Map<number, ByteRange>;
  /** The objects that travel by structured clone, in the order in which they were found. */
  hostObjects?: object[];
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
  private list: ValueListWriter | undefined;
  private buffers = 0;

  constructor(private readonly options: PackOptions) {}

  get length(): number {
    return this.packed.values.length;
  }

  get bytes(): number {
    return this.packed.bytes + (this.list?.bytes ?? 0);
  }

  /** Throws a CloneError if any part of the value would be lost. Only `finish` may follow that. */
  add(value: unknown): this {
    const { packed } = this;
    if (isPrimitive(value)) {
      packed.bytes += typeof value === "string" ? value.length : PRIMITIVE_BYTES;
      packed.values.push(value);
    } else {
      (this.list ??= this.openList()).add(value);
      packed.values.push(null);
    }
    return this;
  }

  finish(): Packed {
    const { packed, list } = this;
    packed.bytes = this.bytes;
    if (list !== undefined) packed.encoded = list.close();
    this.list = undefined;
    return packed;
  }

  private openList(): ValueListWriter {
    const { root, checkArray } = this.options;
    const takeHostObject = (object: object): boolean => this.takeHostObject(object);
    return new ValueListWriter({ root, checkArray, takeHostObject }, (range) =>
      this.takeBuffer(range),
    );
  }

  private takeHostObject(object: object): boolean {
    if (this.options.takeHostObject?.(object) !== true) return false;
    (this.packed.hostObjects ??= []).push(object);
    return true;
  }

  private takeBuffer(range: ByteRange): boolean {
    const { packed } = this;
    const number = this.buffers++;
    const isMoved = this.options.moved?.has(range.buffer) === true;
    if (!isMoved && range.byteLength < MIN_MOVED_BYTES) return false;
    (packed.separate ??= new Map()).set(number, isMoved ? range : withOwnBuffer(range));
    packed.bytes += range.byteLength;
    return true;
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
  let number = 0;
  const list = new ValueListReader(encoded, hostObjects, () => {
    const range = separate?.get(number++);
    return range === undefined || isWholeBuffer(range) ? range : withOwnBuffer(range);
  });
  for (let i = 0; i < values.length; i++) if (values[i] === null) values[i] = list.next();
  list.close();
  return values;
}
