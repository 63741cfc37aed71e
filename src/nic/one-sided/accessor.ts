import type { Element, TypedArray } from "../../memory/elements.js";
import type { Operator } from "../../memory/operators.js";
import type { AtomicVerb } from "./access.js";

/** A region that some rank has exposed. */
export interface RemoteRegion {
  /** Its owner, by world number. */
  readonly rank: number;
  readonly key: number;
  readonly element: Element;
}

/**
 * A rank's way to regions, on its own node or on others. Offsets are in bytes. An array holds the
 * place's elements, is not empty, does not overlap the place, and is the caller's again on return.
 */
export interface Accessor {
  put(region: RemoteRegion, offset: number, array: TypedArray): void;
  accumulate(region: RemoteRegion, offset: number, array: TypedArray, operator: Operator): void;
  get(region: RemoteRegion, offset: number, into: TypedArray): void;
  /** `operands` is the address of the value and the one expected. The old value replaces the first. */
  atomic(region: RemoteRegion, offset: number, verb: AtomicVerb, operands: number): void;
}
