/** Byte copies between typed arrays of any type, for data sieving and two-phase I/O. */
import { constants } from "node:buffer";
import { sizeOf, type TypedArray } from "../memory/elements.js";
import { bytesOf, memcpy } from "../memory/node-memory.js";

/** Up to this length, a loop costs less than creating the two views that `memcpy` needs. */
const MAX_LOOPED_BYTES = 128;

/**
 * Returns the array as a Uint8Array, for which `copyBytes` is fastest. An array that is too long
 * for that is returned unchanged: Node 20 allows no Uint8Array of more than 2³² bytes.
 */
export function asBytes(array: TypedArray): TypedArray {
  return sizeOf(array) <= constants.MAX_LENGTH ? bytesOf(array) : array;
}

/** The offsets `to` and `from` count bytes, whatever the arrays' types. */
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
