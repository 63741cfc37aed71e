/**
 * The encoding of a value. Checkpoints store it, so a change here needs a new checkpoint version.
 *
 *   value   | head | the bytes of each buffer, end to end |
 *   head    | head bytes: uint32 | offset of the table: uint32 | root item | bodies | table |
 *   table   | buffers | the length of each | views | kind, buffer, offset, length of each |
 *
 * An item is a tag, and what that tag's comment names. Objects are numbered in the order of their
 * first items, and the body of each follows in that order, so neither end recurses. A body holds an
 * Array's, Map's or Set's count and items, and then any object's count of fields and the key and item
 * of each. An error's key is followed by a byte that says whether the field is enumerable. A key is 0
 * and a string, or the number, from 1, of one of the first MAX_KEYS keys that were spelt out.
 *
 * Counts, numbers of things and lengths are LEB128 varints. A string is twice its length, plus 1 if
 * UTF-16 follows and not Latin-1. A value with no buffers has an empty table.
 *
 * V8's serialiser cannot serve: it has no hook for errors or for objects that it would empty, it runs
 * out of stack later than its deserialiser does, and it costs microseconds to set up.
 */

export const PREFIX_BYTES = 8;
export const MAX_KEYS = 4096;

export enum Tag {
  Undefined,
  Null,
  False,
  True,
  /** A varint. */
  Natural,
  /** A float64. */
  Double,
  /** A string. */
  String,
  /** A string of hexadecimal digits, after a minus sign if it is negative. */
  BigInt,
  /** The number of an object that an earlier item made. */
  Reference,
  /** Nothing: it is the table's next view, and has no body. */
  View,
  /** Nothing: it is the next of the objects that travel beside the encoding, and has no body. */
  Host,
  Object,
  /** Its length. The items of an Array with holes are among its fields. */
  Array,
  Map,
  Set,
  /** A float64. */
  Date,
  /** Two strings: the source and the flags. */
  RegExp,
  /** The item of the primitive that it wraps. */
  Boxed,
  /** Three strings: the nearest built-in class, the name and the message. */
  Error,
}

/** A kind is stored as its place in this list, which may therefore only grow at its end. */
export const VIEW_KINDS = [
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "Buffer",
  "DataView",
  "Float16Array",
  "ArrayBuffer",
  // Its offset in the table is its maxByteLength.
  "resizable ArrayBuffer",
];

/** A typed array fits this, but unlike a Uint8Array on Node 20 a range may exceed 4 GiB. */
export interface ByteRange {
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  readonly byteLength: number;
}

/** An encoded value whose arrays' bytes lie apart from its head, in the arrays themselves. */
export interface Serialized {
  readonly head: Uint8Array;
  readonly buffers: readonly ByteRange[];
}
