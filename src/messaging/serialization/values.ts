/**
 * Encodes values to, and decodes them from, single arrays of bytes, for callers that need a
 * contiguous payload. format.ts describes the encoding.
 */
import type { TypedArray } from "../../memory/elements.js";
import { bytesOf } from "../../memory/node-memory.js";
import { uint32At } from "./bytes.js";
import { deserialize } from "./decoder.js";
import { type ArrayCheck, serialize } from "./encoder.js";
import type { ByteRange, Serialized } from "./format.js";
import { Segments } from "./segments.js";
import { allocateBuffers } from "./view-table.js";

export type { ArrayCheck };

/**
 * Encodes a value, and throws if any part would be lost. A typed array in it contributes only its
 * own bytes, and not the rest of its buffer. `checkArray` is called for each typed array and
 * DataView in the value, and may throw to refuse it.
 */
export function encodeValue(value: unknown, checkArray?: ArrayCheck): Uint8Array {
  return flatten(serialize(value, { checkArray }));
}

/** Serializes what an operator or a module has made, for another thread of the job. */
export function serializeWithClasses(value: unknown): Serialized {
  return serialize(value, { keepsClasses: true });
}

export function flatten({ head, buffers }: Serialized): Uint8Array {
  return buffers.length === 0 ? head : new Segments([head, ...buffers]).flatten();
}

/**
 * Returns the value with copies of its arrays' bytes, each in a buffer of its own. `deserialize`
 * can make the arrays on those buffers, or on their clones in another thread, without copying them
 * again.
 */
export function withOwnBuffers({ head, buffers }: Serialized): Serialized {
  return { head, buffers: buffers.map(withOwnBuffer) };
}

export function withOwnBuffer(range: ByteRange): ByteRange {
  const { buffer } = new Segments([range]).flatten();
  return { buffer, byteOffset: 0, byteLength: range.byteLength };
}

export function lengthOf({ head, buffers }: Serialized): number {
  return buffers.reduce((sum, { byteLength }) => sum + byteLength, head.length);
}

/** Decodes one value. Nothing in the result aliases `encoded`. */
export function decodeValue(encoded: TypedArray, hostObjects?: readonly object[]): unknown {
  const bytes = encoded instanceof Uint8Array ? encoded : bytesOf(encoded);
  const buffers = allocateBuffers(bytes);
  if (buffers.length > 0) new Segments(buffers).write(0, bytes.subarray(uint32At(bytes, 0)));
  return deserialize({ head: bytes, buffers }, hostObjects);
}

/** Decodes values that lie end to end. A length of 0 stands for no value, and gives undefined. */
export function decodeValues(encoded: TypedArray, lengths: readonly number[]): unknown[] {
  let end = 0;
  return lengths.map((length) =>
    length === 0 ? undefined : decodeValue(encoded.subarray(end, (end += length))),
  );
}
