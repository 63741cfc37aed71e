/**
 * The encoding of a JavaScript value, which messages, collectives and checkpoints all use.
 * Checkpoints store it, so a change here needs a new checkpoint version.
 *
 *   value   | head | the bytes of each buffer, end to end |
 *   head    | head bytes: uint32 | offset of the table: uint32 | root item | bodies | table |
 *   table   | buffers | the length of each | views | kind, buffer, offset, length of each |
 *
 * A *view* is a typed array, a DataView or an ArrayBuffer, and the *buffers* hold the views' bytes.
 * In the table, "buffers" and "views" are counts. A value with no buffers has an empty table.
 *
 * An *item* is a tag byte, followed by what that tag's comment names. An object's item creates the
 * object, and its *body* fills it. Objects are numbered in the order of their first items, and
 * their bodies follow in that order, so neither the encoder nor the decoder recurses.
 *
 * The body of an Array, Map or Set begins with a count and that many items. Every body then has a
 * count of fields, and the key and item of each. In an error, each key is followed by a byte that
 * says whether the field is enumerable. A key is either 0 and a string, or the number, from 1, of
 * one of the first MAX_KEYS keys that were written as strings.
 *
 * Counts, indices and lengths are LEB128 varints. A string begins with twice its length, plus 1 if
 * its characters are UTF-16 and not Latin-1.
 *
 * V8's serialiser is not used, for three reasons. It has no hook for errors, or for objects whose
 * contents it would silently drop. It can write values that are nested too deeply for its own
 * deserialiser's stack. And it costs microseconds to set up.
 */

/** The length of the two uint32 fields with which a head begins. */
export const PREFIX_BYTES = 8;
export const MAX_KEYS = 4096;

export enum Tag {
  Undefined,
  Null,
  False,
  True,
  /** A whole number below 2³², followed by its value as a varint. */
  Natural,
  /** Any other number, followed by its value as a float64. */
  Double,
  /** Followed by the string. */
  String,
  /** Followed by a string of hexadecimal digits, with a minus sign first if it is negative. */
  BigInt,
  /** Followed by the number of an object that an earlier item created. */
  Reference,
  /** Stands for the table's next view. Nothing follows the tag, and there is no body. */
  View,
  /**
   * Stands for the next *host object*, which is V8's term for an object that the caller carries
   * outside the encoding. Nothing follows the tag, and there is no body.
   */
  Host,
  Object,
  /** Followed by the length. The elements after an Array's first hole are stored as fields. */
  Array,
  Map,
  Set,
  /** Followed by the time value as a float64. */
  Date,
  /** Followed by two strings: the source and the flags. */
  RegExp,
  /** A wrapper such as `new Number(1)`, followed by the item of the primitive that it wraps. */
  Boxed,
  /** Followed by three strings: the nearest built-in class, the name and the message. */
  Error,
  /**
   * An instance of a class from `registerClass`. It is followed by the class's name, written as a
   * key, and then by the item that creates the object.
   */
  Instance,
}

/** The kinds of view. A kind is stored as its index here, so new ones may only be appended. */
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
  // For this kind, the table's offset field holds the buffer's maxByteLength.
  "resizable ArrayBuffer",
];

/**
 * A range of a buffer's bytes. Every typed array is one, but a range may also exceed 4 GiB, which a
 * Uint8Array cannot on Node 20.
 */
export interface ByteRange {
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  readonly byteLength: number;
}

/** An encoded value in two parts: its head, and its arrays' bytes, which stay in the arrays. */
export interface Serialized {
  readonly head: Uint8Array;
  readonly buffers: readonly ByteRange[];
}
