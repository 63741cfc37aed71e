/**
 * One participant's run of one collective: it gathers its members' posts and its peers' messages,
 * in whatever order they come, and carries out the schedule's steps on them.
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

/** What has come for an operation that may not be running yet. */
export class Arrivals {
  readonly descriptors = new Map<number, Descriptor>();
  readonly messages = new Map<number, Message>();
  running: Operation | null = null;
  /** For a later part of a ragged call, once the part before it has ended here. */
  earlier: Continuation | undefined = undefined;

  constructor(
    public participant: number,
    public callHeader: CallHeader,
  ) {}

  /** Checks a newcomer's call against the others', and learns the size from it if need be. */
  agreeWith(callHeader: CallHeader): void {
    requireAgreement(this.callHeader, callHeader);
    if (!isSized(this.callHeader)) this.callHeader = callHeader;
  }
}

export interface OperationOwner {
  /** Called before the members are told. */
  retire(operation: Operation): void;
  /** Called after that, if a ragged call needs another part here. */
  resume(operation: Operation, next: Continuation): void;
}

export class Operation implements Machine, OperationContext {
  /** Of the buffers that it holds whether or not its members have called. */
  readonly scratchBytes: number = 0;
  readonly callHeader: CallHeader;
  readonly team: Team;
  readonly participant: number;
  readonly schedule: Schedule;
  readonly storage: CellStorage;
  /** The same storage, if it is ragged. */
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

  /** For a send or a receive. */
  finish(step: Step): void {
    const span = step.action === Action.Receive ? step.target : step.left;
    if (this.variableCount?.continues(span) === true)
      this.variableCount.continuation().steps.add(step.index);
    this.executor.finish(step);
  }

  start(): void {
    this.executor.start();
  }

  /** Takes up a post that came after the start. */
  onDescriptor(descriptor: Descriptor): void {
    this.begin(this.schedule.steps[descriptor.rank - this.firstRank]);
  }

  /** Takes up a message that came after the start. */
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
    // A member that is told takes its input back at once, and another's result may still refer to it.
    const results = descriptors.map((descriptor) => this.resultFor(descriptor));
    descriptors.forEach((descriptor, i) => descriptor.complete(results[i]));
    this.storage.free();
    if (this.variableCount?.next !== undefined) this.owner.resume(this, this.variableCount.next);
  }

  private hasEndedEarlier({ action, index }: Step): boolean {
    const { earlier } = this.arrivals;
    if (earlier === undefined || earlier.steps.has(index)) return false;
    return action === Action.Await || action === Action.Send || action === Action.Receive;
  }

  /** Settles which members are to post the next part of a ragged call. */
  private retainMembers(variableCount: VariableCountStorage): void {
    const { buffers, members } = this.schedule;
    const isOnRank = ALGORITHMS[this.callHeader.algorithm].place === "host";
    // The first member comes last: if this is its engine, it stays while others' blocks pass through.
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

  /** Ragged cells may refer to a member's input right up to the end. */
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

function cutsFromTable(u32: Uint32Array, table: number, pieces: number): number[] {
  const cuts = [0];
  for (let piece = 0; piece < pieces; piece++) cuts.push(cuts[piece] + u32[(table >>> 2) + piece]);
  return cuts;
}
