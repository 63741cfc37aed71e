import { CommContext } from "../comm/comm-context.js";
import type { Topology } from "../fabric/topology.js";
import type { Driver, RdmaTransport } from "./algorithm-state.js";
import type { Call } from "./call.js";
import { blankCallHeader, type CallHeader } from "./call-header.js";
import { Collective } from "./collective.js";
import type { ShmCollective } from "./shm/shm-collective.js";

/** How many of its latest calls a rank remembers, to compare with the others' when a job ends. */
const HISTORY = 16;

/** A communicator, with the state that one rank keeps for its collectives. */
export class CollectiveContext extends CommContext {
  /** Calls begun and operations posted that have not ended. */
  outstanding = 0;
  shm: ShmCollective | null = null;
  readonly algorithmStates = new Map<string, RdmaTransport | Driver>();
  private readonly history: CallHeader[] = [];

  constructor(
    context: number,
    rank: number,
    worldRanks: readonly number[],
    /** Each rank's slot, which means something only for those on this node. */
    readonly slots: readonly number[],
    /** The number of the next collective. */
    public sequence: number,
    topology: Topology,
  ) {
    super(context, rank, worldRanks, topology);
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
