import { CommContext } from "../comm/comm-context.js";
import { NO_TOPOLOGY } from "../comm/virtual-topology.js";
import type { Topology } from "../fabric/topology.js";
import type { Driver, RdmaTransport } from "./algorithm-state.js";
import type { CallHeader } from "./call-header.js";
import type { ShmCollective } from "./shm/shm-collective.js";
import { TaskCache } from "./task.js";

/** How many of its latest calls a rank keeps, to compare with other ranks' when a job ends. */
const HISTORY = 16;

/** A communicator, with the state that one rank keeps for its collectives. */
export class CollectiveContext extends CommContext {
  /**
   * Counts the non-blocking calls that have not completed, and the fragments that the rank posted
   * without waiting for them. The communicator is not reclaimed until this is 0.
   */
  outstanding = 0;
  /** The edges of a grid or a graph, which `Dispatcher.setTopology` sets. */
  virtualTopology = NO_TOPOLOGY;
  readonly tasks = new TaskCache();
  /** The state of the `shared` algorithms, or null until one of them is first used. */
  shm: ShmCollective | null = null;
  /** The states that algorithms have opened on the communicator, by algorithm id and tuning. */
  readonly algorithmStates = new Map<string, RdmaTransport | Driver>();
  /** The headers of the latest calls, by the low bits of their sequence numbers. */
  private readonly history = new Array<CallHeader | undefined>(HISTORY).fill(undefined);

  constructor(
    context: number,
    rank: number,
    worldRanks: readonly number[],
    /** The address of each rank's slot. Only those of this node's ranks are valid. */
    readonly slots: readonly number[],
    /** The sequence number of the next collective. */
    public sequence: number,
    topology: Topology,
  ) {
    super(context, rank, worldRanks, topology);
  }

  /** Gives a call the next sequence number. No other field of its header may change afterwards. */
  enter(callHeader: CallHeader): void {
    const { sequence } = this;
    callHeader.sequence = sequence;
    this.history[sequence & (HISTORY - 1)] = callHeader;
    this.sequence = (sequence + 1) | 0;
  }

  get lastCall(): CallHeader | undefined {
    return this.history[(this.sequence - 1) & (HISTORY - 1)];
  }

  /** Returns the headers of the latest calls, which are not sorted by sequence number. */
  recentCalls(): CallHeader[] {
    const last = this.sequence - 1;
    return this.history.flatMap((callHeader, slot) =>
      callHeader === undefined
        ? []
        : [{ ...callHeader, sequence: (last - ((last - slot) & (HISTORY - 1))) | 0 }],
    );
  }
}
