import type { Combine } from "../combine.js";
import type { ValueReduction } from "./value-reduction.js";

/**
 * The state that one fragment of a variable-count call passes to the next, on one participant. The
 * next fragment runs the same schedule, but leaves out each descriptor and message whose blocks
 * have all ended. The sender and the receiver both see from a message whether its blocks continue,
 * so the participants need not agree on the number of fragments.
 */
export class Continuation {
  /** The indexes of the Await, Send and Receive steps that have more data to carry. */
  readonly steps = new Set<number>();
  /** The unfinished reductions of values, by the index of their Reduce step. */
  readonly reductions = new Map<number, ValueReduction>();
  /** The number of members that will post a descriptor for the next fragment. */
  members = 0;

  /**
   * `combine` normally comes from a member's descriptor. It is kept here because an agent may still
   * be reducing after all its members have posted their last fragments.
   */
  constructor(readonly combine: Combine | undefined) {}
}
