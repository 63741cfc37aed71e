import type { TypedArray } from "../../memory/elements.js";
import { ListWriter, Pieces } from "../../memory/lists.js";
import { copyStrided, type Words } from "../../memory/strided-copy.js";

/** Indices or lengths, in elements. They are doubles only for an array of 2³¹ elements or more. */
export type Indices = Int32Array | Float64Array;

export function newIndices(count: number, array: TypedArray): Indices {
  return array.length < 2 ** 31 ? new Int32Array(count) : new Float64Array(count);
}

/**
 * The pieces of `mpi.indexed`. They are kept as indices, which take an eighth of the room of a
 * list's entries. A list is built only if a transfer in node memory asks for one.
 */
export class IndexedPieces extends Pieces {
  private list: readonly number[] | undefined = undefined;

  constructor(
    array: TypedArray,
    private readonly starts: Indices,
    private readonly lengths: Indices | number,
    bytes: number,
    extent: number,
  ) {
    super(array, bytes, extent);
  }

  protected get entries(): readonly number[] {
    if (this.list !== undefined) return this.list;
    const { starts, lengths } = this;
    const width = this.array.BYTES_PER_ELEMENT;
    const writer = new ListWriter();
    for (let i = 0; i < starts.length; i++)
      writer.add(starts[i] * width, (typeof lengths === "number" ? lengths : lengths[i]) * width);
    return (this.list = writer.entries);
  }

  protected copy(own: Words, packed: Words, at: number, bytes: number, gathers: boolean): void {
    const { starts, lengths } = this;
    const width = this.array.BYTES_PER_ELEMENT;
    if (lengths === 1 && (width === 4 || own.holdsDoubles) && at % width === 0) {
      const base = Math.floor(own.start / width);
      const first = Math.floor(at / width);
      const count = Math.floor(bytes / width);
      if (width === 8) copy64(own.float64, base, starts, packed.float64, first, count, gathers);
      else copy32(own.int32, base, starts, packed.int32, first, count, gathers);
      return;
    }
    for (let i = 0, end = at + bytes; at < end; i++) {
      const length = typeof lengths === "number" ? lengths : lengths[i];
      const piece = Math.min(length * width, end - at);
      const offset = own.start + starts[i] * width;
      if (gathers) copyStrided(packed, at, 0, own, offset, 0, piece, 1);
      else copyStrided(own, offset, 0, packed, at, 0, piece, 1);
      at += piece;
    }
  }
}

/** Gathers or scatters single words. As in strided-copy.ts, each width has a loop of its own. */
type Loop<Array> = (
  own: Array,
  base: number,
  starts: Indices,
  packed: Array,
  first: number,
  count: number,
  gathers: boolean,
) => void;

const copy64: Loop<Float64Array> = (own, base, starts, packed, first, count, gathers) => {
  if (gathers) for (let i = 0; i < count; i++) packed[first + i] = own[base + starts[i]];
  else for (let i = 0; i < count; i++) own[base + starts[i]] = packed[first + i];
};

const copy32: Loop<Int32Array> = (own, base, starts, packed, first, count, gathers) => {
  if (gathers) for (let i = 0; i < count; i++) packed[first + i] = own[base + starts[i]];
  else for (let i = 0; i < count; i++) own[base + starts[i]] = packed[first + i];
};
