import type { Topology } from "../fabric/topology.js";
import { WORLD_CONTEXT } from "./context-ids.js";
import { Team } from "./team.js";

/**
 * A communicator as one of its ranks knows it: an ordered group of ranks, and a context id. The
 * layers above use it to translate ranks and to find which of them share a node.
 */
export class CommContext {
  readonly size: number;
  /** The communicator's ranks, divided among the agents that act for them. */
  readonly agents: Team;
  /** Whether all the communicator's ranks are on one node. */
  readonly oneNode: boolean;
  /** The largest number of the communicator's ranks that are on any one node. */
  readonly maxRanksOnNode: number;
  /** `maxRanksOnNode` as a fraction of the job's ranks on node 0, which is the fullest node. */
  readonly fractionOfNode: number;
  isFreed = false;
  private ranksByWorldRank: Map<number, number> | null = null;

  constructor(
    /** The id that keeps this communicator's traffic apart from all others' in the job. */
    readonly context: number,
    readonly rank: number,
    /** The world rank of each of the communicator's ranks. */
    readonly worldRanks: readonly number[],
    topology: Topology,
  ) {
    this.size = worldRanks.length;
    this.agents = Team.ofAgents(worldRanks, topology);
    this.oneNode = this.agents.participants === 1;
    this.maxRanksOnNode = this.agents.maxRanksAtOneEndpoint();
    this.fractionOfNode = this.maxRanksOnNode / topology.ranksOn(0);
  }

  /** The first of the consecutive ranks that share this rank's node. */
  get leader(): number {
    return this.agents.starts[this.agents.participantOf(this.rank)];
  }

  /** Returns a world rank's number in this communicator, or -1 if it does not belong to it. */
  rankOf(worldRank: number): number {
    if (this.context === WORLD_CONTEXT) return worldRank;
    this.ranksByWorldRank ??= new Map(this.worldRanks.map((world, rank) => [world, rank]));
    return this.ranksByWorldRank.get(worldRank) ?? -1;
  }
}
