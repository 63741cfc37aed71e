/**
 * Which rails a packet or a transfer takes.
 * Vishnu et al., High Performance MPI on IBM 12x InfiniBand Architecture, 2007, section 3.2.
 */
import { Traffic } from "../../fabric/traffic.js";
import { KIB, MAILBOXES_PER_THREAD } from "../../memory/layout.js";

export const RAIL_POLICIES = ["binding", "round-robin", "stripe", "epc"] as const;
export type RailPolicy = (typeof RAIL_POLICIES)[number];

/** Each has a mailbox on the wire. */
export const MAX_RAILS = MAILBOXES_PER_THREAD;

const STRIPE_FROM_BYTES = 16 * KIB;

export enum RailRoute {
  /** The rail that its endpoint is bound to. */
  Bound,
  /** The rail after the one last taken to that node. */
  Next,
  /** An equal part on every rail. */
  Striped,
}

/** A packet cannot be cut, and so has no `transferBytes`. */
export function railRouteOf(policy: RailPolicy, traffic: Traffic, transferBytes = 0): RailRoute {
  if (policy === "binding") return RailRoute.Bound;
  // Only a program's non-blocking calls keep several messages in flight, to fill the rails with.
  if (policy === "round-robin" || (policy === "epc" && traffic === Traffic.NonBlocking))
    return RailRoute.Next;
  return transferBytes >= STRIPE_FROM_BYTES ? RailRoute.Striped : RailRoute.Bound;
}
