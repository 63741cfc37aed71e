import { WORLD_CONTEXT } from "../comm/context-ids.js";
import type { VirtualTopology } from "../comm/virtual-topology.js";
import { SlotByte } from "../firmware/abi/slot.js";
import type { Condition } from "../memory/idle.js";
import { controlBlockAddress, WORLD_SLOT } from "../memory/layout.js";
import type { Messenger } from "../messaging/messenger.js";
import type { ModuleClient } from "../modules/client.js";
import type { HostPort } from "../nic/host-port.js";
import type { Algorithm } from "./algorithm.js";
import { serveWithdrawals } from "./bypass/hand-over.js";
import type { Call } from "./call.js";
import type { CallHeader } from "./call-header.js";
import { SHAPES } from "./collective.js";
import { CollectiveContext } from "./collective-context.js";
import { AlgorithmStates } from "./engine/algorithm-states.js";
import { Engine } from "./engine/engine.js";
import { Issuer } from "./offload/issuer.js";
import { sendJoin, sendLeave, sendNeighbors } from "./offload/offloader.js";
import { ScheduledTask, type TaskServices } from "./offload/scheduled-task.js";
import { FOR_PROGRAM } from "./purposes.js";
import { ALGORITHMS, fullNameOf, type TunedAlgorithm } from "./registry.js";
import { BUILT_IN_SELECTOR, type SelectionTable, Selector } from "./selection.js";
import { SharedTask } from "./shm/shared-task.js";
import { ShmCollective } from "./shm/shm-collective.js";
import { type CollectiveTask, DriverTask } from "./task.js";
import { traceCollectiveCall } from "./trace-hooks.js";

export interface DispatchSettings {
  readonly cores: number;
  /** The first sequence number and step number. Tests raise it to make the numbers wrap. */
  readonly firstSequence: number;
  /** The rules that come before the built-in ones, if the job has any. */
  readonly tuning: SelectionTable | undefined;
}

/**
 * The runtime's entry point to the collectives on one rank. It keeps the rank's communicators,
 * and posts each call to a task of the call's shape.
 */
export class Dispatcher implements TaskServices {
  readonly world: CollectiveContext;
  /** The communicators that have not been reclaimed, by context id. Some may have been freed. */
  readonly comms = new Map<number, CollectiveContext>();
  /** For each world rank, the sum of the sequence numbers of its reclaimed communicators here. */
  readonly reclaimedSequences: Int32Array;
  readonly engine: Engine;
  readonly issuer: Issuer;
  private readonly algorithmStates: AlgorithmStates;
  private readonly selector: Selector;
  private readonly callsByAlgorithm = new Float64Array(ALGORITHMS.length);
  private blockingCall: Call | undefined = undefined;

  constructor(
    readonly port: HostPort,
    messenger: Messenger,
    modules: ModuleClient,
    private readonly settings: DispatchSettings,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    const { topology, self } = port;
    this.reclaimedSequences = new Int32Array(topology.ranks);
    this.selector = settings.tuning ? new Selector(settings.tuning) : BUILT_IN_SELECTOR;
    this.issuer = new Issuer(port, this.comms);
    this.engine = new Engine(messenger, (_, token) =>
      token === 0 ? this.blockingCall : this.issuer.waiting.get(token).call,
    );
    serveWithdrawals(port);
    this.algorithmStates = new AlgorithmStates(
      port,
      this.engine,
      modules,
      (comm, call) => this.run(comm, call),
      waitFor,
    );
    const ranks = topology.allRanks();
    const slots = ranks.map(
      (rank) => controlBlockAddress(topology.threadIndexOf(rank)) + WORLD_SLOT,
    );
    this.world = this.createComm(WORLD_CONTEXT, self, ranks, slots);
  }

  /**
   * Allocates this rank's slot (firmware/abi/slot.ts) for a communicator that is about to be
   * created.
   */
  newSlot(): number {
    const slot = this.port.arena.allocate(SlotByte.Length);
    this.port.memory.i32.fill(0, slot >>> 2, (slot + SlotByte.Length) >>> 2);
    return slot;
  }

  /** Creates a communicator, and registers it with this rank's engine and the node's agent. */
  createComm(
    context: number,
    rank: number,
    worldRanks: number[],
    slots: number[],
  ): CollectiveContext {
    const { firstSequence } = this.settings;
    const comm = new CollectiveContext(
      context,
      rank,
      worldRanks,
      slots,
      firstSequence,
      this.port.topology,
    );
    this.comms.set(context, comm);
    this.engine.join(context, worldRanks);
    if (context !== WORLD_CONTEXT && this.isFirstRankOnNode(comm))
      sendJoin(this.port, context, worldRanks);
    return comm;
  }

  /** Reclaims a communicator. All its ranks must have finished all their collectives on it. */
  freeComm(comm: CollectiveContext): void {
    comm.isFreed = true;
    for (const rank of comm.worldRanks) this.reclaimedSequences[rank] += comm.sequence;
    comm.shm?.free();
    for (const state of comm.algorithmStates.values()) state.close();
    this.port.arena.free(comm.slots[comm.rank]);
    this.comms.delete(comm.context);
    this.engine.leave(comm.context);
    if (this.isFirstRankOnNode(comm)) sendLeave(this.port, comm.context);
  }

  /** Gives a new communicator its edges, and tells this rank's engine and the node's agent. */
  setTopology(comm: CollectiveContext, topology: VirtualTopology): void {
    comm.virtualTopology = topology;
    this.engine.setNeighbors(comm.context, comm.rank, topology.neighbors);
    sendNeighbors(this.port, comm.context, comm.rank, topology.neighbors);
  }

  /** Runs a blocking call to its end. */
  run(comm: CollectiveContext, call: Call): void {
    const task = this.post(comm, (this.blockingCall = call));
    while (!task.progress()) this.waitFor(task);
  }

  /** Begins a non-blocking call, which goes on whenever this rank's port is polled. */
  start(comm: CollectiveContext, call: Call): void {
    this.post(comm, call).progress();
  }

  /**
   * Gives a non-blocking call the next sequence number, and returns the function that begins it.
   * Later calls may begin first. The call keeps a task of its own, which no other call can take.
   */
  reserve(comm: CollectiveContext, call: Call): () => void {
    const task = (call.task ??= this.init(comm, call));
    comm.enter(task.callHeader);
    comm.outstanding++;
    return () => {
      comm.outstanding--;
      task.post(call);
      task.progress();
    };
  }

  /** A job's own table applies only to the program's calls, and not to the runtime's. */
  choose(call: Call, blockBytes: number): TunedAlgorithm {
    if (call.forced !== undefined) return { algorithm: call.forced, tuning: call.tuning };
    const selector = call.purpose === FOR_PROGRAM ? this.selector : BUILT_IN_SELECTOR;
    return selector.select(call, blockBytes);
  }

  recount(call: Call, first: Algorithm, chosen: Algorithm): void {
    if (call.purpose !== FOR_PROGRAM) return;
    this.callsByAlgorithm[first.id]--;
    this.callsByAlgorithm[chosen.id]++;
    this.port.tracer?.setDetailOf(call, chosen.name);
  }

  sharedTaskFor(comm: CollectiveContext, callHeader: CallHeader): CollectiveTask {
    const { port, settings } = this;
    const ranksHaveCores = port.topology.ranks <= settings.cores;
    comm.shm ??= new ShmCollective(
      port,
      comm,
      settings.firstSequence,
      ranksHaveCores,
      this.waitFor,
    );
    return new SharedTask(comm.shm, callHeader, ALGORITHMS[callHeader.algorithm]);
  }

  /** Returns how many of the program's calls each algorithm has served, for the statistics. */
  algorithmCounts(): Record<string, number> {
    const used = ALGORITHMS.filter(({ id }) => this.callsByAlgorithm[id] > 0);
    return Object.fromEntries(used.map((a) => [fullNameOf(a), this.callsByAlgorithm[a.id]]));
  }

  private post(comm: CollectiveContext, call: Call): CollectiveTask {
    let { task } = call;
    if (task === undefined || task.isBusy)
      task = call.task = comm.tasks.find(call) ?? comm.tasks.add(call, this.init(comm, call));
    if (call.purpose === FOR_PROGRAM) this.callsByAlgorithm[task.callHeader.algorithm]++;
    const { tracer } = this.port;
    if (tracer !== undefined) traceCollectiveCall(tracer, comm, call, task.algorithm);
    comm.enter(task.callHeader);
    task.post(call);
    return task;
  }

  /**
   * Makes a task for calls of this one's shape. Where only the root knows the size, every rank
   * selects as if the size were 0, so that all agree.
   */
  private init(comm: CollectiveContext, shape: Call): CollectiveTask {
    const blockBytes = SHAPES[shape.collective].sizedByRoot ? 0 : shape.blockBytes;
    const chosen = this.choose(shape, blockBytes);
    const { algorithm, tuning } = chosen;
    const callHeader = shape.headerFor(algorithm.id, tuning);
    const state = this.algorithmStates.attach(comm, shape, chosen);
    if (state !== undefined && "run" in state) return new DriverTask(state, callHeader, algorithm);
    if ("run" in algorithm.method) return this.sharedTaskFor(comm, callHeader);
    return new ScheduledTask(this, comm, callHeader, algorithm, state, shape);
  }

  /** A communicator's first rank on each node tells the agent when it is created and freed. */
  private isFirstRankOnNode(comm: CollectiveContext): boolean {
    return comm.worldRanks.find((rank) => this.port.isLocal(rank)) === this.port.self;
  }
}
