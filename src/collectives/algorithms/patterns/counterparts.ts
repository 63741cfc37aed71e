/**
 * For algorithms in which every rank takes part, but which cross between nodes sparingly. A rank's
 * *counterpart* on a node is the rank with the same place there, counting round again if that node
 * has fewer. So a rank has one counterpart on each node, and on its own is that counterpart.
 */
import type { Team } from "../../../comm/team.js";

export interface LocalRank {
  readonly rank: number;
  /** The ranks of all nodes whose counterpart it is, in order. */
  readonly clients: number[];
}

/** The ranks of a rank's node, itself included, in order. */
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
  /** The ranks of its node: the first, and how many. */
  readonly first: number;
  readonly count: number;
}

/** On each of the other nodes, starting with the next. */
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
