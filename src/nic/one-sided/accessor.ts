import type { Element, TypedArray } from "../../memory/elements.js";
import type { Accumulator, AtomicVerb } from "./access.js";
import type { OriginBuffer } from "./origin-buffer.js";
import type { TargetLayout } from "./target-layout.js";

/** A region of node memory that some rank has registered for one-sided access. */
export interface TargetRegion {
  /** The world rank that owns the region. */
  readonly rank: number;
  readonly key: number;
  readonly element: Element;
}

/** The part of a region that an access touches. An accessor keeps no reference to it. */
export interface Target {
  region: TargetRegion;
  /** Where the first byte lies, from the start of the region. */
  offset: number;
  /** How the bytes lie from there on, or undefined if they are contiguous. */
  layout: TargetLayout | undefined;
}

/** Learns the outcome of a non-blocking access. */
export interface Completion {
  /** Called before `finish` if the result could not be stored. */
  fail(error: unknown): void;
  /** Called once the access has been applied at its target, and any result has been stored. */
  finish(): void;
}

/**
 * The one-sided operations of a rank. `LocalAccessor` implements them for regions on the rank's own
 * node, and `RemoteAccessor` for regions on other nodes.
 *
 * A buffer must have the region's element type, must not be empty, and must not overlap the region.
 * The caller may use it again when the method returns or, if it gives a `completion`, when that
 * finishes.
 */
export interface Accessor {
  put(target: Target, source: OriginBuffer, completion?: Completion): void;
  get(target: Target, into: OriginBuffer, completion?: Completion): void;
  /** `old`, if given, is filled with what the target's elements held before. */
  accumulate(target: Target, source: OriginBuffer, operator: Accumulator, old?: OriginBuffer): void;
  /**
   * `operands` is the address of two elements: the operand, and the value that a compare-and-swap
   * expects. They are read before the method returns. The target's old value goes to `old`, which
   * is an array or an address.
   */
  atomic(
    target: Target,
    verb: AtomicVerb,
    operands: number,
    old: TypedArray | number,
    completion?: Completion,
  ): void;
}
