/**
 * The records between a rank and its signal handler, for a reduction with a late child.
 *
 *   HandOver   | context | sequence number | rank | the number of its children |
 *   Withdraw   | context | sequence number | the child that sent the message |
 */
import { defineKind } from "../../nic/kinds.js";

export const BypassKind = {
  /** A rank has posted a reduction to its agent's engine, and wants signals for its messages. */
  HandOver: defineKind(33, "hand over"),
  /** The handler has taken a message that it had already passed on, so the rank must drop it. */
  Withdraw: defineKind(34, "withdraw"),
} as const;
