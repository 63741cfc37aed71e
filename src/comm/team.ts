import type { Topology } from "../fabric/topology.js";

/**
 * A team is the *participants* of a collective algorithm, each of which acts for a run of
 * consecutive ranks, its *members*. In a host algorithm, every rank acts for itself. In a NIC
 * algorithm, an agent acts for the ranks of its node. Where a communicator's ranks alternate
 * between nodes, an agent is a separate participant for each run, so that every algorithm still
 * sees the ranks in order.
 */
export class Team {
  readonly participants: number;
  readonly ranks: number;

  /**
   * Participant p runs on the thread `endpoints[p]`. Its members are the ranks from `starts[p]` up
   * to, but not including, `starts[p + 1]`.
   */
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
      const agent = topology.agentFor(worldRank);
      if (agent === agents.at(-1)) return;
      starts.push(rank);
      agents.push(agent);
    });
    return new Team([...starts, worldRanks.length], agents);
  }

  /** Makes each rank a participant, as `ofHosts` does, but runs it on the rank's agent. */
  static ofAgentsByRank(worldRanks: readonly number[], topology: Topology): Team {
    return Team.ofHosts(worldRanks.map((rank) => topology.agentFor(rank)));
  }

  /** Divides the ranks as `ofAgents` does, but runs each participant on its first member. */
  static ofLeaders(worldRanks: readonly number[], topology: Topology): Team {
    const { starts } = Team.ofAgents(worldRanks, topology);
    return new Team(
      starts,
      starts.slice(0, -1).map((rank) => worldRanks[rank]),
    );
  }

  /** Returns the number of ranks that a participant acts for. */
  membersOf(participant: number): number {
    return this.starts[participant + 1] - this.starts[participant];
  }

  /** Returns the largest number of ranks that any one thread acts for. */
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
