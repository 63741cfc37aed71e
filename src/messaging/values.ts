import { DefaultSerializer, deserialize } from "node:v8";
import type { TypedArray } from "../memory/elements.js";
import { bytesOf } from "../memory/node-memory.js";

export type ArrayCheck = (view: ArrayBufferView) => void;

declare module "node:v8" {
  interface DefaultSerializer {
    /** Documented by Node, but missing from its types. */
    _writeHostObject(object: object): void;
  }
}

class CheckingSerializer extends DefaultSerializer {
  checkArray?: ArrayCheck;

  override _writeHostObject(object: object): void {
    if (ArrayBuffer.isView(object)) this.checkArray?.(object);
    super._writeHostObject(object);
  }
}

/**
 * Throws for what V8 cannot clone. Of a typed array inside the value, only its own bytes go.
 * `checkArray` sees each typed array and DataView in the value, and may throw to refuse it.
 */
export function encodeValue(value: unknown, checkArray?: ArrayCheck): Uint8Array {
  const serializer = new CheckingSerializer();
  serializer.checkArray = checkArray;
  serializer.writeHeader();
  serializer.writeValue(value);
  return serializer.releaseBuffer();
}

/** Typed arrays in the result alias `encoded`, which must therefore be a private copy. */
export function decodeValue(encoded: TypedArray): unknown {
  return deserialize(bytesOf(encoded));
}

/** Decodes values that lie end to end. Each gets its own copy, so that no two share a buffer. */
export function decodeValues(encoded: TypedArray, lengths: readonly number[]): unknown[] {
  let end = 0;
  return lengths.map((length) => decodeValue(encoded.slice(end, (end += length))));
}
