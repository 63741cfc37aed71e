/**
 * A step table is a schedule (collectives/schedule/schedule.ts) compiled for the firmware. Only the
 * thread that compiled it uses it. Every field is a 32-bit word.
 *
 *   | TableWord ... | a span for each buffer | StepWord ... for each step | successors ... |
 *
 * The buffers are each member's input, then each member's output, and then the scratch buffers. The
 * first steps are the members' Await steps.
 */
export enum TableWord {
  Members,
  Pieces,
  Buffers,
  Steps,
  Flags,
  Length,
}

export enum TableFlag {
  /** An agent may start the schedule before all its members have posted. */
  BypassesHosts = 1,
  UsesDatagrams = 2,
  RunsOnRanks = 4,
  /** The first member's input table gives the lengths of the pieces, which are otherwise equal. */
  HasUnequalPieces = 8,
}

/** A range of consecutive cells in one buffer. */
export enum SpanWord {
  Buffer,
  First,
  Cells,
  Length,
}

export enum StepWord {
  Action,
  /** The other participant of a Send or Receive, or the member, from 0, of an Await or Complete. */
  Peer,
  /** The thread that runs that participant or, with `SIGNAL_TAG`, that thread's agent. */
  Endpoint,
  Tag,
  Dependencies,
  /** The index in the table of the step's first successor, and of the word after its last. */
  FirstSuccessor,
  EndOfSuccessors,
  /** Whether `Left` is instead one cell of each of several consecutive buffers. */
  IsAcross,
  /** These are spans. The step writes `Target`, and reads the others. */
  Target,
  Left = 11,
  Right = 14,
  Length = 17,
}

export enum Action {
  /** Waits for a member to post its descriptor for the call. */
  Await,
  Send,
  /** Gives the NIC one copy of the data, which it sends to each of several peers. */
  Multisend,
  /** Sends one unreliable packet, which the fabric copies to every other participant. */
  Multicast,
  Receive,
  Copy,
  Reduce,
  /** Does nothing but join its dependencies. */
  Fence,
  /** Tells a member that its share of the operation is done, which gives it its buffers back. */
  Complete,
}

/** The tag on which a Multicast is received. */
export const MULTICAST_TAG = 1 << 19;
/**
 * The tag of a message that asks for a signal. It is sent to the agent of its destination, which
 * passes it to collectives/bypass/signal-handler.ts.
 */
export const SIGNAL_TAG = MULTICAST_TAG + 1;
