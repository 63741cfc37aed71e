/**
 * A schedule is one participant's share of a collective: its steps, and the dependencies among
 * them. An algorithm writes one with a Plan, and the firmware runs it as a step table. A
 * participant is a rank, a leader or an agent, and the consecutive ranks for which it acts are its
 * *members*.
 *
 * Steps act on *cells*. A cell is one rank's block or, where an algorithm cuts a vector into
 * *pieces*, one piece. A schedule does not say how many bytes a cell has, so it serves every size
 * and element type, and blocks of unequal length too.
 */
import { Action, MULTICAST_TAG, SIGNAL_TAG } from "../../firmware/abi/step-table.js";

export { Action, MULTICAST_TAG, SIGNAL_TAG };

/** A range of consecutive cells in one buffer. `buffer` is an index into `Schedule.buffers`. */
export class Span {
  constructor(
    readonly buffer: number,
    readonly first: number,
    readonly cells: number,
    /**
     * If true, the span is instead cell `first` of each of `cells` consecutive buffers. Such a span
     * may only be the source of a copy.
     */
    readonly across = false,
  ) {}

  slice(start: number, cells: number): Span {
    return new Span(this.buffer, this.first + start, cells);
  }
}

/** The empty span, for a message with no payload and for an operand that a step does not use. */
export const NOTHING = new Span(-1, 0, 0);

const NOBODY: readonly number[] = [];

/** One vertex of a schedule's dependency graph. Its action decides which fields apply. */
export class Step {
  /** The other participant of a Send or Receive, or the member, from 0, of an Await or Complete. */
  peer = 0;
  /** The participants to which a Multisend or Multicast goes. */
  peers: readonly number[] = NOBODY;
  /** A send matches the receive that has the same tag at its peer. */
  tag = 0;
  /** For a Receive, the number of Receive steps before it in the schedule. */
  ordinal = 0;
  /** For a Send by RDMA write-gather, the spans that it sends in place of `left`. */
  gathered: readonly Span[] | undefined = undefined;
  /** The step writes `target`, and reads `left`. A Reduce also reads `right`. */
  target = NOTHING;
  left = NOTHING;
  right = NOTHING;
  /** How many steps must finish before this one begins. */
  dependencies = 0;
  successors: Step[] = [];

  constructor(
    readonly index: number,
    readonly action: Action,
  ) {}

  /**
   * Makes this step depend on `earlier`. It may be called only on a plan's newest step, because a
   * duplicate edge is looked for only at the end of the earlier step's successors.
   */
  follow(earlier: Step | undefined): void {
    if (earlier === undefined || earlier === this) return;
    const { successors } = earlier;
    const count = successors.length;
    if (count > 0 && successors[count - 1] === this) return;
    // Most steps have very few successors, and V8's `push` would allocate room for seventeen.
    if (count < 8) earlier.successors = successors.toSpliced(count, 0, this);
    else successors.push(this);
    this.dependencies++;
  }
}

export interface Schedule {
  readonly members: number;
  readonly pieces: number;
  /** The steps in the order in which they were added. The first `members` are the Await steps. */
  readonly steps: readonly Step[];
  /**
   * The buffers are each member's input, then each member's output, and then the scratch buffers.
   */
  readonly buffers: readonly Span[];
  /** The Receive steps, keyed by `channelOf` their peer and tag. */
  readonly receives: ReadonlyMap<number, Step>;
}

/** This is far more than a job may have, because a simulated machine may be that large. */
export const MAX_PARTICIPANTS = 2 ** 20;

/** Packs a peer and a tag into the key that identifies a receive. */
export function channelOf(peer: number, tag: number): number {
  return tag * MAX_PARTICIPANTS + peer;
}
