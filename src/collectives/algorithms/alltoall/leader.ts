/**
 * An alltoall in two levels: each node's leader packs its ranks' blocks by destination node, the
 * leaders exchange them directly, and each unpacks for its own. Nothing leaves a node until all its
 * ranks have called. Mamidala et al., multicore collectives, section 4.
 *
 * With K nodes of c ranks, a node sends K - 1 messages of c² blocks.
 */
import type { Scheduled } from "../../algorithm.js";
import { directAlltoall } from "./direct.js";

export const leaderAlltoall: Scheduled = { ...directAlltoall, participantKind: "leaders" };
