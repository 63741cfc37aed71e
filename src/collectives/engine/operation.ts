/**
 * An operation is one participant's run of one schedule, which `Engine` starts. It collects the
 * descriptors of its members (the ranks that it acts for) and the messages of its peers, in
 * whatever order they arrive, and carries out the schedule's steps on them.
 */
import type { Team } from "../../comm/team.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Message } from "../../messaging/message.js";
import type { Messenger } from "../../messaging/messenger.js";
import { isVariableCount, isSized, requireAgreement, type CallHeader } from "../call-header.js";
import { Collective } from "../collective.js";
import type { Arithmetic } from "../combine.js";
import { ALGORITHMS } from "../registry.js";
import { Executor, type Machine } from "../schedule/executor.js";
import { Action, MULTICAST_TAG, type Schedule, type Step } from "../schedule/schedule.js";
import type { CellStorage } from "./cell-storage.js";
import type { Continuation } from "./continuation.js";
import type { Descriptor, OperationResult } from "./descriptor.js";
import { evenCuts, FixedCountStorage } from "./fixed-count-storage.js";
import { MessageTransport } from "./message-transport.js";
import { type ScheduleCache, scheduledMethod } from "./schedule-cache.js";
import type { Transport, OperationContext } from "./transport.js";
import { VariableCountStorage } from "./variable-count-storage.js";

/** The descriptors and messages that have arrived for an operation, which may not have started. */
export class Arrivals {
  /** The members' descriptors, by rank in the communicator. */
  readonly descriptors = new Map<number, Descriptor>();
  /** The messages that no step has received yet, by `channelOf`. */
  readonly messages = new Map<number, Message>();
  running: Operation | null = null;
  /** The previous fragment's state in a variable-count call, once that fragment has ended here. */
  earlier: Continuation | undefined = undefined;

  constructor(
    public participant: number,
    public callHeader: CallHeader,
  ) {}

  /**
   * Throws if a new arrival's call header disagrees with the earlier ones. If those lack the type
   * and length, which only the root knows, the new header takes their place.
   */
  agreeWith(callHeader: CallHeader): void {
    requireAgreement(this.callHeader, callHeader);
    if (!isSized(this.callHeader)) this.callHeader = callHeader;
  }
}

/** The calls that an operation makes to its engine when it ends. */
export interface OperationOwner {
  /** Removes the operation. It is called before the deferred descriptors are completed. */
  retire(operation: Operation): void;
  /** Begins the next fragment of a variable-count call. It is called after those completions. */
  resume(operation: Operation, next: Continuation): void;
}

export class Operation implements Machine, OperationContext {
  /** The bytes of scratch buffers, which are held whether or not the members have posted. */
  readonly scratchBytes: number = 0;
  readonly callHeader: CallHeader;
  readonly team: Team;
  readonly participant: number;
  readonly schedule: Schedule;
  readonly storage: CellStorage;
  /** The same object as `storage` in a variable-count call, and otherwise undefined. */
  private readonly variableCount: VariableCountStorage | undefined = undefined;
  private readonly firstRank: number;
  private readonly executor: Executor;
  private readonly messages: MessageTransport;
  private readonly transport: Transport;

  constructor(
    messenger: Messenger,
    readonly cache: ScheduleCache,
    private readonly arrivals: Arrivals,
    private readonly owner: OperationOwner,
  ) {
    const callHeader = (this.callHeader = arrivals.callHeader);
    const { operator, type, count, algorithm } = callHeader;
    const port = messenger.port;
    this.team = cache.teamFor(algorithm);
    this.participant = arrivals.participant;
    this.firstRank = this.team.starts[this.participant];
    const fragmentBytes = count * elementBytes(type);
    const blockBytes = isVariableCount(callHeader) ? 0 : fragmentBytes;
    this.schedule = cache.scheduleFor(callHeader, this.participant, blockBytes);
    this.executor = new Executor(this.schedule, this);

    const firstDescriptor = arrivals.descriptors.get(this.firstRank);
    const { earlier } = arrivals;
    const combine = firstDescriptor?.combine ?? earlier?.combine;
    const arithmetic: Arithmetic = { operator, type, combine };
    if (isVariableCount(callHeader)) {
      this.variableCount = new VariableCountStorage(
        port,
        this.schedule,
        arithmetic,
        fragmentBytes,
        earlier,
      );
      this.storage = this.variableCount;
    } else {
      const cuts =
        callHeader.collective === Collective.reduceScatter && firstDescriptor !== undefined
          ? cutsFromTable(port.memory.u32, firstDescriptor.inputTable, this.schedule.pieces)
          : evenCuts(count, this.schedule.pieces, arithmetic);
      const storage = (this.storage = new FixedCountStorage(port, this.schedule, arithmetic, cuts));
      this.scratchBytes = storage.scratchBytes;
    }

    const { place } = ALGORITHMS[algorithm];
    const usesDatagrams =
      place === "nic" && scheduledMethod(ALGORITHMS[algorithm]).recoversByNack === true;
    this.messages = new MessageTransport(
      messenger,
      this,
      cache.context,
      arrivals.messages,
      usesDatagrams,
    );
    this.transport = firstDescriptor?.rdmaTransport?.begin(this) ?? this.messages;
  }

  /** A transport calls this when a step's send or receive has finished. */
  finish(step: Step): void {
    const span = step.action === Action.Receive ? step.target : step.left;
    if (this.variableCount?.continues(span) === true)
      this.variableCount.continuation().steps.add(step.index);
    this.executor.finish(step);
  }

  start(): void {
    this.executor.start();
  }

  /** Handles a descriptor that arrives after the start, by beginning its member's Await step. */
  onDescriptor(descriptor: Descriptor): void {
    this.begin(this.schedule.steps[descriptor.rank - this.firstRank]);
  }

  /** Handles a message that arrives after the start, if its Receive step is ready for it. */
  onMessage(channel: number): void {
    const step = this.schedule.receives.get(channel);
    if (step !== undefined && this.executor.isReady(step)) this.begin(step);
  }

  begin(step: Step): void {
    if (this.hasEndedEarlier(step)) {
      this.variableCount?.clear(step.target);
      return this.executor.finish(step);
    }
    switch (step.action) {
      case Action.Send:
        return this.transport.send(step);
      case Action.Multisend:
      case Action.Multicast:
        return this.messages.sendToMany(step);
      case Action.Receive:
        return (step.tag === MULTICAST_TAG ? this.messages : this.transport).receive(step);
      case Action.Await: {
        const descriptor = this.arrivals.descriptors.get(this.firstRank + step.peer);
        if (descriptor === undefined) return;
        this.storage.attach(step.peer, descriptor);
        break;
      }
      case Action.Copy:
        this.storage.copy(step.target, step.left);
        break;
      case Action.Reduce:
        this.storage.reduce(step);
        break;
      case Action.Complete: {
        const descriptor = this.arrivals.descriptors.get(this.firstRank + step.peer);
        if (descriptor !== undefined && !this.defersCompletion(descriptor))
          descriptor.complete(this.resultFor(descriptor));
        break;
      }
      case Action.Fence:
        break;
    }
    this.executor.finish(step);
  }

  end(): void {
    this.owner.retire(this);
    if (this.variableCount !== undefined) this.retainMembers(this.variableCount);
    const descriptors = [...this.arrivals.descriptors.values()].filter((descriptor) =>
      this.defersCompletion(descriptor),
    );
    // All results are built before any descriptor is completed, because a member may reuse its
    // input as soon as it is, and another member's result may still refer to that input.
    const results = descriptors.map((descriptor) => this.resultFor(descriptor));
    descriptors.forEach((descriptor, i) => descriptor.complete(results[i]));
    this.storage.free();
    if (this.variableCount?.next !== undefined) this.owner.resume(this, this.variableCount.next);
  }

  /** Whether the step can be skipped, because all its blocks ended in an earlier fragment. */
  private hasEndedEarlier({ action, index }: Step): boolean {
    const { earlier } = this.arrivals;
    if (earlier === undefined || earlier.steps.has(index)) return false;
    return action === Action.Await || action === Action.Send || action === Action.Receive;
  }

  /** Decides which members must post the next fragment of a variable-count call. */
  private retainMembers(variableCount: VariableCountStorage): void {
    const { buffers, members } = this.schedule;
    const isOnRank = ALGORITHMS[this.callHeader.algorithm].place === "host";
    // Member 0 is decided last. In a host algorithm it runs this engine, so it must stay in the
    // call while anything continues, even if only other ranks' blocks are passing through.
    for (let member = members - 1; member >= 0; member--) {
      const isNeeded =
        variableCount.continues(buffers[member]) ||
        variableCount.continues(buffers[members + member]) ||
        (isOnRank && member === 0 && variableCount.next !== undefined);
      if (!isNeeded) continue;
      const next = variableCount.continuation();
      next.steps.add(member);
      next.members++;
    }
  }

  /**
   * Whether the descriptor is completed when the operation ends, instead of by its Complete step.
   * Variable-count cells may refer to a member's input right up to the end.
   */
  private defersCompletion(descriptor: Descriptor): boolean {
    return descriptor.completesAtEnd || this.variableCount !== undefined;
  }

  private resultFor(descriptor: Descriptor): OperationResult {
    const member = descriptor.rank - this.firstRank;
    const { output, table } = this.storage.deliver(member, descriptor);
    let { callHeader } = this;
    if (this.variableCount?.next?.steps.has(member) === true)
      callHeader = { ...callHeader, next: callHeader.algorithm };
    return { callHeader, output, table };
  }
}

/** Turns the lengths of reduceScatter's pieces into byte offsets, in the form of `evenCuts`. */
function cutsFromTable(u32: Uint32Array, table: number, pieces: number): number[] {
  const cuts = [0];
  for (let piece = 0; piece < pieces; piece++) cuts.push(cuts[piece] + u32[(table >>> 2) + piece]);
  return cuts;
}
