import { WORLD_CONTEXT } from "../comm/context-ids.js";
import type { Condition } from "../memory/idle.js";
import { controlBlockAddress, WORLD_SLOT } from "../memory/layout.js";
import type { Messenger } from "../messaging/messenger.js";
import type { ModuleClient } from "../modules/client.js";
import type { HostPort } from "../nic/host-port.js";
import type { Algorithm } from "./algorithm.js";
import type { Call } from "./call.js";
import { isSized, type CallHeader } from "./call-header.js";
import { SHAPES } from "./collective.js";
import { CollectiveContext } from "./collective-context.js";
import { AlgorithmStates } from "./engine/algorithm-states.js";
import { Engine } from "./engine/engine.js";
import { CollectiveIssuer, type Progression } from "./offload/issuer.js";
import { Offloader, serveOffloads } from "./offload/offloader.js";
import { FOR_PROGRAM } from "./purposes.js";
import { ALGORITHMS, fullNameOf } from "./registry.js";
import { select } from "./selection.js";
import { ShmCollective } from "./shm/shm-collective.js";
import { SLOT_BYTES } from "./shm/slot.js";
import { traceCollectiveCall } from "./trace-hooks.js";

export interface DispatchSettings {
  readonly cores: number;
  /** The first sequence number and step number. Tests raise it to make the numbers wrap. */
  readonly firstSequence: number;
}

/**
 * The runtime's entry point to the collectives on one rank. It keeps the rank's communicators,
 * selects each call's algorithm, and runs it.
 */
export class Dispatcher {
  readonly world: CollectiveContext;
  /** The communicators that have not been freed, by context id. */
  readonly comms = new Map<number, CollectiveContext>();
  readonly engine: Engine;
  private readonly offloader: Offloader;
  private readonly issuer: CollectiveIssuer;
  private readonly algorithmStates: AlgorithmStates;
  private readonly callsByAlgorithm = new Float64Array(ALGORITHMS.length);

  constructor(
    private readonly port: HostPort,
    messenger: Messenger,
    modules: ModuleClient,
    private readonly settings: DispatchSettings,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    const { topology, self } = port;
    this.engine = new Engine(messenger);
    this.offloader = new Offloader(port);
    this.issuer = new CollectiveIssuer(port, this.engine, this.offloader);
    this.algorithmStates = new AlgorithmStates(
      port,
      this.engine,
      modules,
      (comm, call) => this.run(comm, call),
      waitFor,
    );
    serveOffloads(port, this.engine);
    const ranks = topology.allRanks();
    const slots = ranks.map(
      (rank) => controlBlockAddress(topology.threadIndexOf(rank)) + WORLD_SLOT,
    );
    this.world = this.createComm(WORLD_CONTEXT, self, ranks, slots);
  }

  /** Allocates this rank's slot (shm/slot.ts) for a communicator that is about to be created. */
  newSlot(): number {
    const slot = this.port.arena.allocate(SLOT_BYTES);
    this.port.memory.i32.fill(0, slot >>> 2, (slot + SLOT_BYTES) >>> 2);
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
      this.offloader.join(context, worldRanks);
    return comm;
  }

  /** Frees a communicator. All its ranks must have finished all their collectives on it. */
  freeComm(comm: CollectiveContext): void {
    comm.isFreed = true;
    comm.shm?.free();
    for (const state of comm.algorithmStates.values()) state.close();
    this.port.arena.free(comm.slots[comm.rank]);
    this.comms.delete(comm.context);
    this.engine.leave(comm.context);
    if (this.isFirstRankOnNode(comm)) this.offloader.leave(comm.context);
  }

  /** Runs a blocking call to its end. */
  run(comm: CollectiveContext, call: Call): void {
    const algorithm = (call.algorithm ??= this.firstAlgorithmOf(call));
    if ("run" in algorithm.method) {
      this.count(call, algorithm);
      return algorithm.method.run(this.shmOf(comm, this.enter(comm, call, algorithm)), call);
    }
    const state = this.algorithmStates.attach(comm, call, algorithm);
    const callHeader = this.enter(comm, call, algorithm);
    if (state !== undefined && "run" in state) {
      this.count(call, algorithm);
      return state.run(call, callHeader);
    }
    call.rdmaTransport = state;
    for (const fragment of this.perform(comm, call, callHeader)) {
      this.waitFor(
        state === undefined ? fragment : { isDone: () => (state.poll(), fragment.done) },
      );
    }
  }

  /** Begins a non-blocking call, which goes on whenever this rank's port is polled. */
  start(comm: CollectiveContext, call: Call, onDone: () => void): void {
    const callHeader = this.enter(comm, call, this.firstAlgorithmOf(call));
    const progression = this.perform(comm, call, { ...callHeader });
    const resume = (): void => {
      const next = progression.next();
      if (next.done !== true) return void (next.value.onDone = resume);
      comm.outstanding--;
      onDone();
    };
    comm.outstanding++;
    resume();
  }

  /** Returns how many of the program's calls each algorithm has served, for the statistics. */
  algorithmCounts(): Record<string, number> {
    const used = ALGORITHMS.filter(({ id }) => this.callsByAlgorithm[id] > 0);
    return Object.fromEntries(used.map((a) => [fullNameOf(a), this.callsByAlgorithm[a.id]]));
  }

  private enter(comm: CollectiveContext, call: Call, algorithm: Algorithm): CallHeader {
    const { tracer } = this.port;
    if (tracer !== undefined) traceCollectiveCall(tracer, comm, call, algorithm);
    return comm.enter(call, algorithm.id);
  }

  /**
   * Returns the algorithm of the call's first operation. Where only the root knows the size, every
   * rank selects as if the size were 0, so that all agree.
   */
  private firstAlgorithmOf(call: Call): Algorithm {
    return call.forced ?? select(call, SHAPES[call.collective].sizedByRoot ? 0 : call.blockBytes);
  }

  /**
   * Issues the call's operations, and yields each fragment that the rank must wait for. Where only
   * the root knows the size, the first operation may name another algorithm to carry the data.
   */
  private *perform(comm: CollectiveContext, call: Call, callHeader: CallHeader): Progression {
    let algorithm = ALGORITHMS[callHeader.algorithm];
    if (SHAPES[call.collective].sizedByRoot) {
      const chosen = call.forced ?? (isSized(call) ? select(call, call.blockBytes) : algorithm);
      const next = yield* this.issuer.issueFirst(comm, call, callHeader, chosen);
      if (next === undefined) return this.count(call, algorithm);
      algorithm = next;
      callHeader = {
        ...callHeader,
        fragment: 1,
        algorithm: next.id,
        type: call.type,
        total: call.count,
      };
    }
    this.count(call, algorithm);
    if ("run" in algorithm.method) algorithm.method.run(this.shmOf(comm, callHeader), call);
    else yield* this.issuer.issueData(comm, call, callHeader);
  }

  private count(call: Call, algorithm: Algorithm): void {
    if (call.purpose !== FOR_PROGRAM) return;
    this.callsByAlgorithm[algorithm.id]++;
    this.port.tracer?.setDetailOf(call, algorithm.name);
  }

  private shmOf(comm: CollectiveContext, callHeader: CallHeader): ShmCollective {
    const { port, settings } = this;
    const ranksHaveCores = port.topology.ranks <= settings.cores;
    comm.shm ??= new ShmCollective(
      port,
      comm,
      settings.firstSequence,
      ranksHaveCores,
      this.waitFor,
    );
    comm.shm.callHeader = callHeader;
    return comm.shm;
  }

  /** A communicator's first rank on each node tells the agent when it is created and freed. */
  private isFirstRankOnNode(comm: CollectiveContext): boolean {
    return comm.worldRanks.find((rank) => this.port.isLocal(rank)) === this.port.self;
  }
}
