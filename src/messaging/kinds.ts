import { FirmwareKind } from "../firmware/abi/record.js";
import { defineKind } from "../nic/kinds.js";

/**
 * The kinds of record that the eager and rendezvous protocols send. Each string is the name that a
 * trace shows for the kind, and may differ from the source's term: in a trace, a request to send
 * (RTS) is an "offer", and a clear to send (CTS) is a "grant" or, for an agent, a "clear".
 */
export const MessageKind = {
  /** A message with its payload: see envelope.ts. */
  Eager: defineKind(FirmwareKind.Eager, "eager"),
  /** A receiver repays a sender's credit for eager messages: see firmware/credits.ts. */
  Credit: defineKind(FirmwareKind.Credit, "credit", "acknowledgement"),
  /** An RTS announces a message whose payload is still at the sender: see envelope.ts. */
  Rts: defineKind(FirmwareKind.Rts, "offer"),
  /** A CTS names the receiver's buffer for one chunk of the payload: see rendezvous/push.ts. */
  Cts: defineKind(19, "grant", "reply"),
  /** A copy of an RTS lets the receiver's agent match it: see matching/agent-matcher.ts. */
  Alert: defineKind(20, "alert"),
  /** An agent reports to its rank that the payload of a message that it matched has arrived. */
  Delivered: defineKind(21, "delivered"),
  /** A rank has its agent read the payload of a matched RTS: see rendezvous/hand-over.ts. */
  Fetch: defineKind(22, "fetch"),
  /** A CTS to the sender's agent has it send the whole payload: see rendezvous/agent-cts.ts. */
  AgentCts: defineKind(23, "clear"),
  /** A rank gives its agent the destination of a streamed payload: see protocols/onload.ts. */
  Await: defineKind(24, "await"),
  /** A packet of a streamed payload, and its acknowledgement: see rendezvous/streams.ts. */
  Data: defineKind(25, "data"),
  DataAck: defineKind(26, "data ack", "acknowledgement"),
} as const;
