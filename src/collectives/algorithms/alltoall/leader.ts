/**
 * An alltoall in two levels. Each node's leader packs its ranks' blocks by destination node, the
 * leaders exchange them directly, and each unpacks them for its own ranks. Nothing leaves a node
 * until all its ranks have called. The source is Mamidala et al., multicore collectives, section 4.
 *
 * With K nodes of c ranks, a node sends K - 1 messages of c² blocks.
 */
import type { Scheduled } from "../../algorithm.js";
import { directAlltoall } from "./direct.js";

export const leaderAlltoall: Scheduled = { ...directAlltoall, participantKind: "leaders" };
