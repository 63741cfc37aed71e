/**
 * Rank arithmetic for the alltoall algorithms in which every rank takes part, but few messages
 * cross between nodes. A rank's *counterpart* on a node is the rank with the same local index
 * there, modulo that node's number of ranks. So a rank has one counterpart on each node, and on its
 * own node it is its own counterpart.
 */
import type { Team } from "../../../comm/team.js";

export interface LocalRank {
  readonly rank: number;
  /** The ranks, on any node, whose counterpart on this node is `rank`, in ascending order. */
  readonly clients: number[];
}

/** Returns the ranks on the same node as `rank`, including itself, in ascending order. */
export function localRanksOf(rank: number, nodes: Team): LocalRank[] {
  const ownNode = nodes.participantOf(rank);
  const localRanks = Array.from(
    { length: nodes.membersOf(ownNode) },
    (_, localIndex): LocalRank => ({
      rank: nodes.starts[ownNode] + localIndex,
      clients: [],
    }),
  );
  for (let node = 0; node < nodes.participants; node++) {
    for (let localIndex = 0; localIndex < nodes.membersOf(node); localIndex++) {
      localRanks[localIndex % localRanks.length].clients.push(nodes.starts[node] + localIndex);
    }
  }
  return localRanks;
}

export interface Counterpart {
  readonly rank: number;
  /** The first rank on the counterpart's node, and the number of ranks there. */
  readonly first: number;
  readonly count: number;
}

/** Returns a rank's counterpart on each of the other nodes, starting with the next node. */
export function counterpartsOf(rank: number, nodes: Team): Counterpart[] {
  const ownNode = nodes.participantOf(rank);
  const localIndex = rank - nodes.starts[ownNode];
  return Array.from({ length: nodes.participants - 1 }, (_, i) => {
    const node = (ownNode + 1 + i) % nodes.participants;
    const first = nodes.starts[node];
    const count = nodes.membersOf(node);
    return { rank: first + (localIndex % count), first, count };
  });
}
