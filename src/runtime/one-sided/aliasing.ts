/** Private copies for an access whose buffer overlaps the memory that the access changes. */
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import { Pieces } from "../../memory/lists.js";
import type { Meter } from "../../memory/node-memory.js";
import { bytesIn, type OriginBuffer } from "../../nic/one-sided/origin-buffer.js";
import { privateCopy } from "../arguments.js";
import { ArrayView } from "../views/array-view.js";

/**
 * Whether `array` begins inside `local`. Unlike `overlaps`, it does not exempt short arrays. The
 * buffers are compared last, because reading `.buffer` is slow.
 */
export function liesIn(array: TypedArray, local: TypedArray): boolean {
  return (
    array.byteOffset >= local.byteOffset &&
    array.byteOffset < local.byteOffset + sizeOf(local) &&
    array.buffer === local.buffer
  );
}

export function privateCopyOf(buffer: OriginBuffer, meter: Meter): TypedArray {
  meter.copied(bytesIn(buffer));
  return buffer instanceof Pieces ? new ArrayView(buffer).toArray() : privateCopy(buffer);
}

/** Copies `filled` to `buffer`, if it is a private copy of that and not the buffer itself. */
export function copyBack(buffer: OriginBuffer, filled: OriginBuffer, meter: Meter): void {
  if (filled === buffer) return;
  meter.copied(bytesIn(buffer));
  if (buffer instanceof Pieces) buffer.scatter(filled as TypedArray);
  // Both arrays have the window's element type, which the `TypedArray` union cannot express.
  else (buffer as Float64Array).set(filled as Float64Array);
}
