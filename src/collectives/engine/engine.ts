import { MIB } from "../../memory/layout.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Message } from "../../messaging/message.js";
import type { Listener, Messenger } from "../../messaging/messenger.js";
import { isVariableCount, isSized, readCallHeader, type CallHeader } from "../call-header.js";
import { ALGORITHMS } from "../registry.js";
import { channelOf } from "../schedule/schedule.js";
import { traceCollectiveWork, traceStepArrival } from "../trace-hooks.js";
import type { Continuation } from "./continuation.js";
import type { Descriptor } from "./descriptor.js";
import { routeOf, stepTagOf } from "./message-transport.js";
import { Arrivals, Operation, type OperationOwner } from "./operation.js";
import { ScheduleCache, scheduledMethod } from "./schedule-cache.js";

/**
 * An agent *runs ahead* when it starts an operation before all its members have posted. Its memory
 * is finite, so it does that only while the operations that it is running, and the bytes of their
 * scratch buffers, are below these limits.
 */
const MAX_RUNNING_AHEAD = 4096;
const MAX_BYTES_AHEAD = 256 * MIB;
/**
 * How much of `MAX_BYTES_AHEAD` may come from the runtime's reserve, which is all the memory that
 * is left on a node that `mpi.alloc` has filled.
 */
const RESERVED_BYTES_AHEAD = 16 * MIB;

/**
 * An engine's state for one communicator. Descriptors and messages may arrive before `join` tells
 * the engine of the communicator, and they wait here until then.
 */
class CommState {
  /** The communicator's teams and schedules, or null before `join`. */
  cache: ScheduleCache | null = null;
  /** Whether `leave` has been called, so that this state is dropped with its last operation. */
  hasLeft = false;
  earlyDescriptors: Descriptor[] = [];
  /** The operations that have not ended, by `Engine.keyOf`. */
  readonly operations = new Map<number | string, Arrivals>();
}

/**
 * Runs scheduled collectives. Each rank and each agent has one engine. It matches descriptors and
 * messages to their operations by sequence number, and starts each operation as soon as it can.
 */
export class Engine implements Listener, OperationOwner {
  private readonly commStates = new Map<number, CommState>();
  private running = 0;
  private scratchBytes = 0;
  /** The queue of next fragments that `resume` has yet to start. */
  private readonly resumed: [CommState, Arrivals][] = [];

  constructor(private readonly messenger: Messenger) {
    messenger.collectives = this;
  }

  /** Registers a communicator, and starts the work that arrived for it earlier. */
  join(context: number, worldRanks: readonly number[]): void {
    const state = this.commStateOf(context);
    state.cache = new ScheduleCache(context, worldRanks, this.messenger.port.topology);
    for (const arrivals of [...state.operations.values()]) this.startIfAble(state, arrivals);
    for (const descriptor of state.earlyDescriptors.splice(0)) this.post(context, descriptor);
  }

  cacheOf(context: number): ScheduleCache {
    const { cache } = this.commStateOf(context);
    if (cache === null) throw new Error(`context ${context} has not been joined`);
    return cache;
  }

  /** Drops a communicator's state, as soon as its remaining operations have ended. */
  leave(context: number): void {
    const state = this.commStateOf(context);
    state.hasLeft = true;
    if (state.operations.size === 0) this.commStates.delete(context);
  }

  /** Accepts a descriptor from a rank that this engine acts for. */
  post(context: number, descriptor: Descriptor): void {
    const { port } = this.messenger;
    if (port.tracer !== undefined) traceCollectiveWork(port.tracer, port, descriptor.callHeader);
    const state = this.commStateOf(context);
    if (state.cache === null) return void state.earlyDescriptors.push(descriptor);
    const participant = state.cache
      .teamFor(descriptor.callHeader.algorithm)
      .participantOf(descriptor.rank);
    const arrivals = this.arrivalsFor(state, descriptor.callHeader, participant);
    arrivals.participant = participant;
    arrivals.descriptors.set(descriptor.rank, descriptor);
    if (arrivals.running !== null) arrivals.running.onDescriptor(descriptor);
    else this.startIfAble(state, arrivals);
  }

  /** Accepts a message from another participant. The messenger calls this. */
  arrive(message: Message): void {
    const { port } = this.messenger;
    const { memory, tracer } = port;
    if (tracer !== undefined) traceStepArrival(tracer, port, message);
    const state = this.commStateOf(message.context);
    const { from, to } = routeOf(memory.i32, message.upperHeader);
    const arrivals = this.arrivalsFor(state, readCallHeader(memory, message.upperHeader), to);
    const channel = channelOf(from, stepTagOf(message));
    arrivals.messages.set(channel, message);
    if (arrivals.running !== null) arrivals.running.onMessage(channel);
    else this.startIfAble(state, arrivals);
  }

  retire({ cache, callHeader, participant, scratchBytes }: Operation): void {
    const state = this.commStateOf(cache.context);
    this.running--;
    this.scratchBytes -= scratchBytes;
    state.operations.delete(this.keyOf(callHeader, participant));
    if (state.hasLeft) this.leave(cache.context);
  }

  resume({ cache, callHeader, participant }: Operation, next: Continuation): void {
    const state = this.commStateOf(cache.context);
    const arrivals = this.arrivalsFor(
      state,
      { ...callHeader, fragment: callHeader.fragment + 1 },
      participant,
    );
    arrivals.participant = participant;
    arrivals.earlier = next;
    // A fragment may end as soon as it starts, and call `resume` again. The outermost call drains
    // the queue, so that a long run of such fragments does not deepen the stack.
    const { resumed } = this;
    if (resumed.push([state, arrivals]) > 1) return;
    for (; resumed.length > 0; resumed.shift()) this.startIfAble(...resumed[0]);
  }

  /** Returns the headers of the calls that some rank made and that have not ended here. */
  unfinished(): CallHeader[] {
    return [...this.commStates.values()].flatMap((state) =>
      [...state.operations.values()].map((arrivals) => arrivals.callHeader),
    );
  }

  /**
   * Identifies an operation within its communicator. Only an agent can be several participants, so
   * a rank's key leaves the participant out. A rank learns which one it is from a descriptor.
   */
  private keyOf({ sequence, fragment }: CallHeader, participant: number): number | string {
    const { topology, self } = this.messenger.port;
    const key = (topology.isAgent(self) ? participant : 0) * 2 ** 32 + sequence;
    return fragment === 0 ? key : `${key} ${fragment}`;
  }

  private commStateOf(context: number): CommState {
    let state = this.commStates.get(context);
    if (state === undefined) this.commStates.set(context, (state = new CommState()));
    return state;
  }

  private arrivalsFor(state: CommState, callHeader: CallHeader, participant: number): Arrivals {
    const key = this.keyOf(callHeader, participant);
    let arrivals = state.operations.get(key);
    if (arrivals !== undefined) arrivals.agreeWith(callHeader);
    else state.operations.set(key, (arrivals = new Arrivals(participant, callHeader)));
    return arrivals;
  }

  private startIfAble(state: CommState, arrivals: Arrivals): void {
    const { cache } = state;
    const { callHeader, participant, earlier } = arrivals;
    if (cache === null || arrivals.running !== null || !isSized(callHeader)) return;
    // A later fragment of a variable-count call needs the continuation of the one before it.
    if (callHeader.fragment > 0 && isVariableCount(callHeader) && earlier === undefined) return;
    const members = earlier?.members ?? cache.teamFor(callHeader.algorithm).membersOf(participant);
    if (arrivals.descriptors.size < members && !this.mayRunAhead(callHeader)) return;

    const operation = new Operation(this.messenger, cache, arrivals, this);
    this.running++;
    this.scratchBytes += operation.scratchBytes;
    arrivals.running = operation;
    operation.start();
  }

  private mayRunAhead({ algorithm, count, type }: CallHeader): boolean {
    if (scheduledMethod(ALGORITHMS[algorithm]).bypassesHosts !== true) return false;
    if (this.running >= MAX_RUNNING_AHEAD || this.scratchBytes >= MAX_BYTES_AHEAD) return false;
    const bytes = count * elementBytes(type);
    return (
      this.scratchBytes + bytes <= RESERVED_BYTES_AHEAD ||
      bytes <= this.messenger.port.arena.available
    );
  }
}
