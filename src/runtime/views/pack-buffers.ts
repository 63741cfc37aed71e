/**
 * The arrays into which calls pack views. A halo exchange packs the same few sizes again and again,
 * and a new array costs more than the packing, so a thread keeps the ones that it used last.
 */
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import { MIB } from "../../memory/layout.js";
import { newArray, typeOfArray } from "../../messaging/datatype.js";
import type { ArrayView } from "./array-view.js";

/** This is enough for both directions of a block's six faces. */
const MAX_SPARES = 12;
const MAX_SPARE_BYTES = MIB;

const spares = new Array<TypedArray | undefined>(MAX_SPARES).fill(undefined);
let nextEvicted = 0;

/** Returns an array of the view's type and length, whose contents are arbitrary. */
export function takePackBuffer({ array, length }: ArrayView): TypedArray {
  const type = typeOfArray(array);
  for (let i = 0; i < MAX_SPARES; i++) {
    const spare = spares[i];
    if (spare === undefined || spare.length !== length || typeOfArray(spare) !== type) continue;
    spares[i] = undefined;
    return spare;
  }
  return newArray(type, length);
}

/** Takes back an array from `takePackBuffer`, which nothing may read or write any longer. */
export function returnPackBuffer(buffer: TypedArray): void {
  if (sizeOf(buffer) > MAX_SPARE_BYTES) return;
  let free = spares.indexOf(undefined);
  if (free < 0) free = nextEvicted = (nextEvicted + 1) % MAX_SPARES;
  spares[free] = buffer;
}
