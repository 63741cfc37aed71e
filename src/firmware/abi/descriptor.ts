/**
 * The two records by which a rank takes part in an operation. It posts a Descriptor to an engine:
 * its agent's, its leader's or its own. The rank is then a *member* of the participant that the
 * engine runs. The engine answers with a Completion once it no longer needs the member's buffers.
 *
 *   Descriptor   | head | token | call header | context | participant | member | flags | input |
 *                | input table | staged bytes | output | output capacity |
 *   Completion   | head | token | call header | context | staged bytes | output | output table |
 *                | is in place |
 *
 * Every address is in node memory, and is 0 if unused. Committing a record publishes it, and the
 * buffers that it names.
 */
export enum DescriptorWord {
  /** Comes back in the completion. It is 0 if the rank does not wait for the operation. */
  Token = 3,
  CallHeader,
  Context = 15,
  Participant,
  /** The rank's place among the participant's members, from 0. */
  Member,
  Flags,
  Input,
  /**
   * The length table (length-table.ts) of variable-count input blocks. For reduceScatter, it is a
   * word for each piece, with its length in bytes. The engine frees it.
   */
  InputTable,
  /** Comes back in the completion, so that the rank can count the input that it has left behind. */
  StagedBytes,
  /** Where the result goes if it fits in `OutputCapacity` bytes. If not, the engine allocates. */
  Output,
  OutputCapacity,
  Length,
}

export enum DescriptorFlag {
  /** The input is a copy, which the engine frees. */
  IsStaged = 1,
  /** The completion comes only when the operation ends, and not as soon as the buffers are free. */
  CompletesAtEnd = 2,
  /** The rank's RDMA transport carries the operation's Send and Receive steps. */
  UsesRdma = 4,
}

export enum CompletionWord {
  Token = 3,
  /**
   * The call header with the type and length filled in. Its `next` is set if more data follows,
   * after a root's announcement or in another fragment of a variable-count call.
   */
  CallHeader,
  Context = 15,
  StagedBytes,
  /** The result, and the length table of its blocks. Both are valid only during the handler. */
  Output,
  OutputTable,
  /** Whether the result is where the descriptor asked for it. */
  IsInPlace,
  Length,
}
