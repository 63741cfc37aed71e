/**
 * An operation is one participant's run of one schedule. This is the part of its record that the
 * firmware's upcalls show to TypeScript, which only reads it.
 *
 *   | call header | participant | context | the token of the first member's descriptor |
 *
 * The message of a Send step has an upper-layer header, in which `to` and `from` are participants:
 *
 *   | call header | to: 16 bits | from: 16 bits |
 */
export enum OperationWord {
  Participant = 11,
  Context,
  Token,
  Length,
}

export const ROUTE_WORD = 11;
export const STEP_HEADER_BYTES = 48;

/** The `to` of a message for several ranks, each of which learns its own from its descriptor. */
export const UNKNOWN_PARTICIPANT = -1;

/** This bit is set in a message's tag if one of its blocks continues in the next fragment. */
export const CONTINUES = 1 << 30;
/** This bit is set if a signal handler has already carried out the receiver's Send steps. */
export const FORWARDED = 1 << 29;
