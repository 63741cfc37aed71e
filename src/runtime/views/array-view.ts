import { MpiError } from "../../errors.js";
import { whyUnusable } from "../../memory/array-lifetimes.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Pieces } from "../../memory/lists.js";
import { newArray, typeOfArray } from "../../messaging/datatype.js";

const IN_A_VALUE = Symbol("a view inside another value, which needs its toArray()");

/**
 * A selection of a typed array's elements, in a given order, like an MPI derived datatype bound to
 * its buffer. `mpi.strided`, `mpi.subarray` and `mpi.indexed` make views.
 *
 * A view is sent as a flat array of just its elements, and as `into` it receives such an array. It
 * holds no data of its own, so one view can serve any number of calls.
 */
export class ArrayView<T = TypedArray> {
  /** The whole underlying array. A call that fills the view returns this array. */
  readonly array: T;
  /** How many elements the view has. */
  readonly length: number;
  /**
   * @internal Stops a view inside another value from being serialized as a plain object. V8 cannot
   * clone a symbol, and its error quotes this one's description.
   */
  readonly refusal = IN_A_VALUE;
  /** @internal */
  readonly pieces: Pieces;

  /** @internal */
  constructor(pieces: Pieces) {
    this.array = pieces.array as T;
    this.length = pieces.bytes / pieces.array.BYTES_PER_ELEMENT;
    this.pieces = pieces;
  }

  /** Returns a copy of the view's elements, as a new typed array. */
  toArray(): T {
    const problem = whyViewUnusable(this.pieces);
    if (problem !== undefined)
      throw new MpiError("ERR_MPI_ARGUMENT", `toArray: the view's array ${problem}`);
    const packed = newArray(typeOfArray(this.pieces.array), this.length);
    this.pieces.gather(packed);
    return packed as T;
  }
}

/**
 * Returns why no call may use the view, as the end of a sentence about its array, or undefined if
 * the view is usable.
 * @internal
 */
export function whyViewUnusable({ array, extent }: Pieces): string | undefined {
  const hasShrunk = sizeOf(array) < extent;
  return whyUnusable(array) ?? (hasShrunk ? "has shrunk since the view was made" : undefined);
}

/** A `T`, or a view of one, which a call accepts in its place. */
export type OrView<T> = T | ArrayView<T>;

/** @internal */
export function isView(value: unknown): value is ArrayView {
  return value instanceof ArrayView;
}

/**
 * Returns the array itself, or the one that a view selects from.
 * @internal
 */
export function wholeArrayOf(data: OrView<TypedArray>): TypedArray {
  return isView(data) ? data.array : data;
}
