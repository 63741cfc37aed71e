/**
 * The head with which every record begins, whether it is in a mailbox or is a packet between nodes.
 *
 *   word 0    reserved for the queue that holds the record
 *   word 1    | bytes: 24 bits | traffic: 2 bits | kind: 6 bits |
 *   word 2    | destination endpoint: 16 bits | source endpoint: 16 bits |
 *             or, between the agents of a connection, the complement of a queue pair's number
 *   word 3... the body, whose layout depends on the kind
 *
 * `bytes` includes the head. The sender writes words 1 onwards, and its queue then publishes the
 * record.
 */
export enum RecordWord {
  Format = 1,
  Endpoints,
  Body,
}

export enum RecordShift {
  Traffic = 6,
  Bytes = 8,
  Destination = 16,
}

/** The kinds of record that the firmware sends or handles. nic/kinds.ts registers all kinds. */
export enum FirmwareKind {
  Signal = 0,
  FanOut = 3,
  Eager = 16,
  Credit = 17,
  Rts = 18,
  Descriptor = 38,
  Completion = 39,
}

/** A pair gets a ring after more than this many messages. The threshold is Yu's. */
export const RECORDS_BEFORE_RING = 16;
