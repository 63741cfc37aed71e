/**
 * An alltoall in two levels. Each node's leader packs its ranks' blocks by destination node, the
 * leaders exchange them in the way that suits their size, and each unpacks them for its own ranks.
 * Nothing leaves a node until all its ranks have called. The source is Mamidala et al., multicore
 * collectives, section 4.
 *
 * With K nodes of c ranks and a direct exchange, a node sends K - 1 messages of c² blocks.
 */
import type { Scheduled } from "../../algorithm.js";
import { exchangeBetween } from "../patterns/exchanges.js";
import { exchangePacked } from "./direct.js";

export const leaderAlltoall: Scheduled = {
  participantKind: "leaders",
  variant: (bytes, nodes) => exchangeBetween(nodes, bytes && bytes * nodes.membersOf(0) ** 2),
  write: (plan) => exchangePacked(plan, plan.variant),
};
