import { defineKind } from "../nic/kinds.js";

/** The records of the eager and rendezvous protocols. */
export const MessageKind = {
  /** A message with its payload: see envelope.ts. */
  Eager: defineKind(16, "eager"),
  /** A receiver repays a sender's credit for eager messages: see eager/credits.ts. */
  Credit: defineKind(17, "credit", "acknowledgement"),
  /** Request to send: a message whose payload is still at the sender. See envelope.ts. */
  Rts: defineKind(18, "offer"),
  /** Clear to send: the receiver names a buffer for one chunk of the payload. See rendezvous/push.ts. */
  Cts: defineKind(19, "grant", "reply"),
  /** A copy of an RTS for the receiver's agent, which may match it: see matching/agent-matcher.ts. */
  Alert: defineKind(20, "alert"),
  /** The agent tells its rank that the payload of a message that it matched has arrived. */
  Delivered: defineKind(21, "delivered"),
  /** A rank has its agent read the payload of an RTS that it matched: see rendezvous/hand-over.ts. */
  Fetch: defineKind(22, "fetch"),
  /** A CTS for the sender's agent, which then sends the whole payload: see rendezvous/agent-cts.ts. */
  AgentCts: defineKind(23, "clear"),
  /** A rank tells its agent where a streamed payload is to go: see protocols/onload.ts. */
  Await: defineKind(24, "await"),
  /** A packet of a payload that agents stream, and its acknowledgement: see rendezvous/streams.ts. */
  Data: defineKind(25, "data"),
  DataAck: defineKind(26, "data ack", "acknowledgement"),
} as const;
