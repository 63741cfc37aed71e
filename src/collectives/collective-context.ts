import { CommContext } from "../comm/comm-context.js";
import type { Topology } from "../fabric/topology.js";
import type { Driver, RdmaTransport } from "./algorithm-state.js";
import type { Call } from "./call.js";
import { blankCallHeader, type CallHeader } from "./call-header.js";
import { Collective } from "./collective.js";
import type { ShmCollective } from "./shm/shm-collective.js";

/** How many of its latest calls a rank keeps, to compare with other ranks' when a job ends. */
const HISTORY = 16;

/** A communicator, with the state that one rank keeps for its collectives. */
export class CollectiveContext extends CommContext {
  /**
   * Counts the non-blocking calls that have not completed, and the fragments that the rank posted
   * without waiting for them. Freeing the communicator waits until this is 0.
   */
  outstanding = 0;
  /** The state of the `shared` algorithms, or null until one of them is first used. */
  shm: ShmCollective | null = null;
  /** The states that algorithms have opened on the communicator, by algorithm id and tuning. */
  readonly algorithmStates = new Map<string, RdmaTransport | Driver>();
  private readonly history: CallHeader[] = [];

  constructor(
    context: number,
    rank: number,
    worldRanks: readonly number[],
    /** The address of each rank's slot (shm/slot.ts). Only those of this node's ranks are valid. */
    readonly slots: readonly number[],
    /** The sequence number of the next collective. */
    public sequence: number,
    topology: Topology,
  ) {
    super(context, rank, worldRanks, topology);
  }

  /**
   * Gives the call the next sequence number, and returns its call header. The header is overwritten
   * `HISTORY` calls later, so a caller that needs it for longer must copy it.
   */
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

  /** Returns the headers of the latest calls, which are not sorted by sequence number. */
  recentCalls(): CallHeader[] {
    return Object.values(this.history);
  }
}

function checksumOf(counts: readonly number[] = []): number {
  return counts.reduce((sum, count) => Math.imul(sum ^ count, 0x01000193), 0x1234567);
}
