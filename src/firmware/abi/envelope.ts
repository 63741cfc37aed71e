/**
 * A message's envelope, which is the body of an Eager, Rts (request to send) or Alert record. The
 * sender writes all of it, and committing the record publishes it.
 *
 *   word 3    context
 *   word 4    tag
 *   word 5    | upper-layer header's bytes: 16 bits | flags: 8 bits | data type: 8 bits |
 *   word 6    token of the event that completes the send, or 0
 *   word 7    eager: payload bytes        RTS: RDMA key
 *   byte 32   the upper-layer header, if any; then
 *             eager: the payload
 *             RTS:   | payload bytes: float64 | address | receiver | number | previous |
 *
 * With no upper-layer header, a payload of up to 32 bytes shares a cache line with its envelope.
 * `Message`, in messaging/message.ts, describes the fields of an RTS.
 */
export enum EnvelopeWord {
  Context = 3,
  Tag,
  Format,
  Token,
  BytesOrKey,
}

export const ENVELOPE_BYTES = 32;
export const UPPER_HEADER_SHIFT = 16;

export enum EnvelopeFlag {
  /** The message was sent with no credit left. */
  CreditStarved = 1 << 8,
  /** The address in an RTS is that of a gather/scatter list. */
  IsList = 1 << 9,
}

/** The eager limit: the longest payload that travels with its envelope. */
export const EAGER_BYTES = 16 * 1024;

/** The wildcard that matches any source, or any tag. */
export const ANY = -1;

/** The difference between consecutive message numbers, which are even and wrap as an int32 does. */
export const NUMBER_STEP = 2;
