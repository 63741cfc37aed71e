/**
 * One participant's run of one collective: it gathers its members' posts and its peers' messages,
 * in whatever order they come, and carries out the schedule's steps on them.
 */
import { elementBytes } from "../../messaging/datatype.js";
import type { Message } from "../../messaging/message.js";
import type { Messenger } from "../../messaging/messenger.js";
import { Collective } from "../collective.js";
import type { Arithmetic } from "../combine.js";
import { ALGORITHMS } from "../registry.js";
import { Executor, type Machine } from "../schedule/executor.js";
import { Action, MULTICAST_TAG, type Schedule, type Step } from "../schedule/schedule.js";
import { isRagged, isSized, requireAgreement, type Signature } from "../signature.js";
import type { Team } from "../team.js";
import type { Continuation } from "./continuation.js";
import { evenCuts, FlatStorage } from "./flat-storage.js";
import { MessageTransport } from "./message-transport.js";
import type { Post, Result } from "./post.js";
import { RaggedStorage } from "./ragged-storage.js";
import { type Roster, scheduledMethod } from "./roster.js";
import type { Storage } from "./storage.js";
import type { Transport, Voyage } from "./transport.js";

/** What has come for an operation that may not be running yet. */
export class Arrivals {
  readonly posts = new Map<number, Post>();
  readonly messages = new Map<number, Message>();
  running: Operation | null = null;
  /** For a later part of a ragged call, once the part before it has ended here. */
  earlier: Continuation | undefined = undefined;

  constructor(
    public participant: number,
    public signature: Signature,
  ) {}

  /** Checks a newcomer's call against the others', and learns the size from it if need be. */
  agreeWith(signature: Signature): void {
    requireAgreement(this.signature, signature);
    if (!isSized(this.signature)) this.signature = signature;
  }
}

export interface OperationOwner {
  /** Called before the members are told. */
  retire(operation: Operation): void;
  /** Called after that, if a ragged call needs another part here. */
  resume(operation: Operation, next: Continuation): void;
}

export class Operation implements Machine, Voyage {
  /** Of the buffers that it holds whether or not its members have called. */
  readonly scratchBytes: number = 0;
  readonly signature: Signature;
  readonly team: Team;
  readonly participant: number;
  readonly schedule: Schedule;
  readonly storage: Storage;
  /** The same storage, if it is ragged. */
  private readonly ragged: RaggedStorage | undefined = undefined;
  private readonly firstRank: number;
  private readonly executor: Executor;
  private readonly messages: MessageTransport;
  private readonly transport: Transport;

  constructor(
    messenger: Messenger,
    readonly roster: Roster,
    private readonly arrivals: Arrivals,
    private readonly owner: OperationOwner,
  ) {
    const signature = (this.signature = arrivals.signature);
    const { operator, type, count, algorithm } = signature;
    const port = messenger.port;
    this.team = roster.teamFor(algorithm);
    this.participant = arrivals.participant;
    this.firstRank = this.team.starts[this.participant];
    const partBytes = count * elementBytes(type);
    const blockBytes = isRagged(signature) ? 0 : partBytes;
    this.schedule = roster.scheduleFor(signature, this.participant, blockBytes);
    this.executor = new Executor(this.schedule, this);

    const firstPost = arrivals.posts.get(this.firstRank);
    const { earlier } = arrivals;
    const combine = firstPost?.combine ?? earlier?.combine;
    const arithmetic: Arithmetic = { operator, type, combine };
    if (isRagged(signature)) {
      this.ragged = new RaggedStorage(port, this.schedule, arithmetic, partBytes, earlier);
      this.storage = this.ragged;
    } else {
      const cuts =
        signature.collective === Collective.reduceScatter && firstPost !== undefined
          ? cutsFromTable(port.memory.u32, firstPost.inputTable, this.schedule.pieces)
          : evenCuts(count, this.schedule.pieces, arithmetic);
      const storage = (this.storage = new FlatStorage(port, this.schedule, arithmetic, cuts));
      this.scratchBytes = storage.scratchBytes;
    }

    const { place } = ALGORITHMS[algorithm];
    const usesDatagrams =
      place === "nic" && scheduledMethod(ALGORITHMS[algorithm]).recoversByNack === true;
    this.messages = new MessageTransport(
      messenger,
      this,
      roster.context,
      arrivals.messages,
      usesDatagrams,
    );
    this.transport = firstPost?.lane?.begin(this) ?? this.messages;
  }

  /** For a send or a receive. */
  finish(step: Step): void {
    const span = step.action === Action.Receive ? step.target : step.left;
    if (this.ragged?.continues(span) === true) this.ragged.continuation().steps.add(step.index);
    this.executor.finish(step);
  }

  start(): void {
    this.executor.start();
  }

  /** Takes up a post that came after the start. */
  notePost(post: Post): void {
    this.begin(this.schedule.steps[post.rank - this.firstRank]);
  }

  /** Takes up a message that came after the start. */
  noteMessage(channel: number): void {
    const step = this.schedule.receives.get(channel);
    if (step !== undefined && this.executor.isReady(step)) this.begin(step);
  }

  begin(step: Step): void {
    if (this.hasEndedEarlier(step)) {
      this.ragged?.clear(step.target);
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
        const post = this.arrivals.posts.get(this.firstRank + step.peer);
        if (post === undefined) return;
        this.storage.attach(step.peer, post);
        break;
      }
      case Action.Copy:
        this.storage.copy(step.target, step.left);
        break;
      case Action.Reduce:
        this.storage.reduce(step);
        break;
      case Action.Complete: {
        const post = this.arrivals.posts.get(this.firstRank + step.peer);
        if (post !== undefined && !this.staysToEnd(post)) post.complete(this.resultFor(post));
        break;
      }
      case Action.Fence:
        break;
    }
    this.executor.finish(step);
  }

  end(): void {
    this.owner.retire(this);
    if (this.ragged !== undefined) this.retainMembers(this.ragged);
    const posts = [...this.arrivals.posts.values()].filter((post) => this.staysToEnd(post));
    // A member that is told takes its input back at once, and another's result may still refer to it.
    const results = posts.map((post) => this.resultFor(post));
    posts.forEach((post, i) => post.complete(results[i]));
    this.storage.free();
    if (this.ragged?.next !== undefined) this.owner.resume(this, this.ragged.next);
  }

  private hasEndedEarlier({ action, index }: Step): boolean {
    const { earlier } = this.arrivals;
    if (earlier === undefined || earlier.steps.has(index)) return false;
    return action === Action.Await || action === Action.Send || action === Action.Receive;
  }

  /** Settles which members are to post the next part of a ragged call. */
  private retainMembers(ragged: RaggedStorage): void {
    const { buffers, members } = this.schedule;
    const isOnRank = ALGORITHMS[this.signature.algorithm].place === "host";
    // The first member comes last: if this is its engine, it stays while others' blocks pass through.
    for (let member = members - 1; member >= 0; member--) {
      const isNeeded =
        ragged.continues(buffers[member]) ||
        ragged.continues(buffers[members + member]) ||
        (isOnRank && member === 0 && ragged.next !== undefined);
      if (!isNeeded) continue;
      const next = ragged.continuation();
      next.steps.add(member);
      next.members++;
    }
  }

  /** Ragged cells may refer to a member's input right up to the end. */
  private staysToEnd(post: Post): boolean {
    return post.lingers || this.ragged !== undefined;
  }

  private resultFor(post: Post): Result {
    const member = post.rank - this.firstRank;
    const { output, table } = this.storage.deliver(member, post);
    let { signature } = this;
    if (this.ragged?.next?.steps.has(member) === true)
      signature = { ...signature, next: signature.algorithm };
    return { signature, output, table };
  }
}

function cutsFromTable(u32: Uint32Array, table: number, pieces: number): number[] {
  const cuts = [0];
  for (let piece = 0; piece < pieces; piece++) cuts.push(cuts[piece] + u32[(table >>> 2) + piece]);
  return cuts;
}
