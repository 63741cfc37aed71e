import type { Element, TypedArray } from "../../memory/elements.js";
import type { Operator } from "../../memory/operators.js";
import type { AtomicVerb } from "./access.js";

/** A region of node memory that some rank has registered for one-sided access. */
export interface TargetRegion {
  /** The world rank that owns the region. */
  readonly rank: number;
  readonly key: number;
  readonly element: Element;
}

/**
 * The one-sided operations of a rank. `LocalAccessor` implements them for regions on the rank's own
 * node, and `RemoteAccessor` for regions on other nodes.
 *
 * Offsets are in bytes. An array must have the region's element type, must not be empty, and must
 * not overlap the region. The caller may reuse the array as soon as the method returns.
 */
export interface Accessor {
  put(region: TargetRegion, offset: number, array: TypedArray): void;
  accumulate(region: TargetRegion, offset: number, array: TypedArray, operator: Operator): void;
  get(region: TargetRegion, offset: number, into: TypedArray): void;
  /**
   * `operands` is the address of two elements: the operand, and the value that a compare-and-swap
   * expects. The target's old value replaces the first of them.
   */
  atomic(region: TargetRegion, offset: number, verb: AtomicVerb, operands: number): void;
}
