import { MpiError } from "../../errors.js";
import { whyUnusable } from "../../memory/array-lifetimes.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Pieces } from "../../memory/lists.js";
import { newArray, typeOfArray } from "../../messaging/datatype.js";

const IN_A_VALUE = Symbol("a view inside another value, which needs its toArray()");

/**
 * Some elements of a typed array, in an order. It is sent as an array of just those, and as `into`
 * it takes such an array. It holds no data of its own, so one view serves any number of calls.
 */
export class ArrayView<T = TypedArray> {
  /** The whole array, which is also what a call that has filled the view returns. */
  readonly array: T;
  /** How many elements the view has. */
  readonly length: number;
  /** @internal V8 cannot clone a symbol. So it quotes this, where it would have mangled the view. */
  readonly refusal = IN_A_VALUE;
  /** @internal */
  readonly pieces: Pieces;

  /** @internal */
  constructor(pieces: Pieces) {
    this.array = pieces.array as T;
    this.length = pieces.bytes / pieces.array.BYTES_PER_ELEMENT;
    this.pieces = pieces;
  }

  /** A copy of the elements. */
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
 * Why no call may use a view, as the end of a sentence about its array.
 * @internal
 */
export function whyViewUnusable({ array, extent }: Pieces): string | undefined {
  const hasShrunk = sizeOf(array) < extent;
  return whyUnusable(array) ?? (hasShrunk ? "has shrunk since the view was made" : undefined);
}

/** `T`, or a view that stands for one. */
export type OrView<T> = T | ArrayView<T>;

/** @internal */
export function isView(value: unknown): value is ArrayView {
  return value instanceof ArrayView;
}
