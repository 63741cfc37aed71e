import { constants } from "node:buffer";
import { sizeOf, type TypedArray } from "../memory/elements.js";
import { bytesOf, memcpy } from "../memory/node-memory.js";

/** Up to here, a loop costs less than the two views that `memcpy` needs. */
const MAX_LOOPED_BYTES = 128;

/** The array as `copyBytes` likes it best. Node 20 has no view of more than 2³² bytes. */
export function asBytes(array: TypedArray): TypedArray {
  return sizeOf(array) <= constants.MAX_LENGTH ? bytesOf(array) : array;
}

/** Offsets count bytes, whatever the arrays' types. */
export function copyBytes(
  target: TypedArray,
  to: number,
  source: TypedArray,
  from: number,
  bytes: number,
): void {
  if (bytes <= MAX_LOOPED_BYTES && target instanceof Uint8Array && source instanceof Uint8Array) {
    for (let i = 0; i < bytes; i++) target[to + i] = source[from + i];
  } else {
    memcpy(bytesOf(target, to, bytes), 0, bytesOf(source, from, bytes));
  }
}
