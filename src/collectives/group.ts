import type { Topology } from "../fabric/topology.js";
import type { Call } from "./call.js";
import { Collective } from "./collective.js";
import type { Driver, RdmaTransport } from "./host.js";
import type { ShmCollective } from "./shared/meeting.js";
import { blankCallHeader, type CallHeader } from "./signature.js";
import { Team } from "./team.js";

export const WORLD_CONTEXT = 0;

/** How many of its latest calls a rank remembers, to compare with the others' when a job ends. */
const HISTORY = 16;

/** One rank's state for one communicator. */
export class CommContext {
  readonly size: number;
  readonly agents: Team;
  readonly oneNode: boolean;
  /** The most of its ranks that one node has, and that as a fraction of the fullest node's ranks. */
  readonly mostOnNode: number;
  readonly shareOfNode: number;
  /** Calls begun and operations posted that have not ended. */
  outstanding = 0;
  isFreed = false;
  shm: ShmCollective | null = null;
  readonly algorithmStates = new Map<string, RdmaTransport | Driver>();
  private ranksByWorldRank: Map<number, number> | null = null;
  private readonly history: CallHeader[] = [];

  constructor(
    /** Tells this communicator's traffic from all others' in the job. */
    readonly context: number,
    readonly rank: number,
    readonly worldRanks: readonly number[],
    /** Each rank's slot, which means something only for those on this node. */
    readonly slots: readonly number[],
    /** The number of the next collective. */
    public sequence: number,
    topology: Topology,
  ) {
    this.size = worldRanks.length;
    this.agents = Team.ofAgents(worldRanks, topology);
    this.oneNode = this.agents.participants === 1;
    this.mostOnNode = this.agents.mostAtOneEndpoint();
    this.shareOfNode = this.mostOnNode / topology.ranksOn(0);
  }

  /** The first rank of this rank's run of ranks on one node. */
  get leader(): number {
    return this.agents.starts[this.agents.participantOf(this.rank)];
  }

  rankOf(worldRank: number): number {
    if (this.context === WORLD_CONTEXT) return worldRank;
    this.ranksByWorldRank ??= new Map(this.worldRanks.map((world, rank) => [world, rank]));
    return this.ranksByWorldRank.get(worldRank) ?? -1;
  }

  /** Numbers a call and remembers it. The signature is overwritten some calls later. */
  enter(call: Call, algorithm: number): CallHeader {
    const callHeader = (this.history[this.sequence & (HISTORY - 1)] ??= blankCallHeader());
    callHeader.sequence = this.sequence;
    callHeader.collective = call.collective;
    callHeader.blocking = call.blocking;
    callHeader.algorithm = algorithm;
    callHeader.tuning = call.tuning;
    callHeader.operator = call.operator;
    callHeader.opNumber = call.uploaded?.number ?? 0;
    callHeader.root = call.root;
    callHeader.type = call.type;
    callHeader.total = call.count;
    callHeader.detail =
      call.collective === Collective.reduceScatter ? checksumOf(call.counts) : call.purpose;
    callHeader.caller = call.worldRank;
    this.sequence = (this.sequence + 1) | 0;
    return callHeader;
  }

  recentCalls(): CallHeader[] {
    return Object.values(this.history);
  }
}

function checksumOf(counts: readonly number[] = []): number {
  return counts.reduce((sum, count) => Math.imul(sum ^ count, 0x01000193), 0x1234567);
}
