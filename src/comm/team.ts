import type { Topology } from "../fabric/topology.js";

/**
 * The *participants* of an algorithm, each of which acts for a run of consecutive ranks, its
 * *members*. On the hosts every rank acts for itself. On the agents a participant is a node; where
 * a communicator's ranks alternate between nodes, an agent plays one participant for each run, so
 * that every algorithm still sees the ranks in order.
 */
export class Team {
  readonly participants: number;
  readonly ranks: number;

  /** Participant p's members are the ranks from `starts[p]` up to `starts[p + 1]`. */
  constructor(
    readonly starts: readonly number[],
    readonly endpoints: readonly number[],
  ) {
    this.participants = endpoints.length;
    this.ranks = starts[this.participants];
  }

  static ofHosts(worldRanks: readonly number[]): Team {
    return new Team([...worldRanks.keys(), worldRanks.length], worldRanks);
  }

  static ofAgents(worldRanks: readonly number[], topology: Topology): Team {
    const starts: number[] = [];
    const agents: number[] = [];
    worldRanks.forEach((worldRank, rank) => {
      const agent = topology.agentOf(topology.nodeOf(worldRank));
      if (agent === agents.at(-1)) return;
      starts.push(rank);
      agents.push(agent);
    });
    return new Team([...starts, worldRanks.length], agents);
  }

  /** The agents' participants, each played by its first rank instead. */
  static ofLeaders(worldRanks: readonly number[], topology: Topology): Team {
    const { starts } = Team.ofAgents(worldRanks, topology);
    return new Team(
      starts,
      starts.slice(0, -1).map((rank) => worldRanks[rank]),
    );
  }

  membersOf(participant: number): number {
    return this.starts[participant + 1] - this.starts[participant];
  }

  /** The most ranks that any one endpoint acts for. */
  maxRanksAtOneEndpoint(): number {
    const ranks = new Map<number, number>();
    this.endpoints.forEach((endpoint, participant) => {
      ranks.set(endpoint, (ranks.get(endpoint) ?? 0) + this.membersOf(participant));
    });
    return Math.max(...ranks.values());
  }

  participantOf(rank: number): number {
    let low = 0;
    for (let high = this.participants; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (this.starts[middle] <= rank) low = middle;
      else high = middle;
    }
    return low;
  }
}
