/**
 * The policies that choose the rail for a packet or an RDMA transfer, when two nodes are joined by
 * several parallel fabrics. docs/papers/network.md describes each policy.
 * Vishnu et al., High Performance MPI on IBM 12x InfiniBand Architecture, 2007, section 3.2.
 */
import { Traffic } from "../../fabric/traffic.js";
import { KIB, MAILBOXES_PER_THREAD } from "../../memory/layout.js";

export const RAIL_POLICIES = ["binding", "round-robin", "stripe", "epc"] as const;
export type RailPolicy = (typeof RAIL_POLICIES)[number];

/** Each rail needs its own mailbox for each node in the local fabric, which limits their number. */
export const MAX_RAILS = MAILBOXES_PER_THREAD;

const STRIPE_FROM_BYTES = 16 * KIB;

export enum RailRoute {
  /** Use the rail to which the originating endpoint is bound. */
  Bound,
  /** Use the rail after the one that was last taken to the same node. */
  Next,
  /** Cut the transfer into an equal stripe for every rail. */
  Striped,
}

/**
 * `transferBytes` is the length of an RDMA transfer. It is omitted for a packet, which is never
 * cut.
 */
export function railRouteOf(policy: RailPolicy, traffic: Traffic, transferBytes = 0): RailRoute {
  if (policy === "binding") return RailRoute.Bound;
  // `epc` uses round-robin only for a program's non-blocking calls, since only those keep enough
  // messages in flight to fill the rails.
  if (policy === "round-robin" || (policy === "epc" && traffic === Traffic.NonBlocking))
    return RailRoute.Next;
  return transferBytes >= STRIPE_FROM_BYTES ? RailRoute.Striped : RailRoute.Bound;
}
