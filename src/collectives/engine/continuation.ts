import type { Combine } from "../combine.js";
import type { ValueReduction } from "./value-reduction.js";

/**
 * What one part of a ragged call hands to the next, on one participant. The next part runs the same
 * schedule, but leaves out each post and message whose blocks have all ended. Both ends of a message
 * see that in the message itself, so the participants need not agree on how many parts there are.
 */
export class Continuation {
  /** The indexes of the Await, Send and Receive steps that have more to carry. */
  readonly steps = new Set<number>();
  /** By the index of their step. */
  readonly reductions = new Map<number, ValueReduction>();
  /** How many members will post the next part. */
  members = 0;

  /** An agent may go on combining after all its members have left. */
  constructor(readonly combine: Combine | undefined) {}
}
