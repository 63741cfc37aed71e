import type { CommContext } from "../../comm/comm-context.js";
import { Traffic } from "../../fabric/traffic.js";
import { elementOf, isTypedArray, type TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import type { Matcher } from "../../messaging/matching/matcher.js";
import { ANY, Receive } from "../../messaging/matching/receive.js";
import { type Message, Send } from "../../messaging/message.js";
import { EAGER_BYTES, type Messenger } from "../../messaging/messenger.js";
import {
  type Caller,
  checkInto,
  checkLifetime,
  checkOptions,
  checkRank,
  checkTag,
  checkUsable,
} from "../arguments.js";
import type { Progress } from "../progress.js";
import type { Activity, Waiting } from "../supervisor.js";
import type { Task } from "../task.js";
import {
  ANY_SOURCE,
  ANY_TAG,
  NO_MESSAGE,
  PROC_NULL,
  type ProbeOptions,
  type Received,
  type RecvOptions,
  type SendOptions,
  type SendrecvOptions,
  type Status,
} from "../types.js";
import { isView } from "../views/array-view.js";
import {
  dataOf,
  describeReceive,
  describeSend,
  ExchangeTask,
  NullReceiveTask,
  ReceiveTask,
  SendTask,
  Spares,
} from "./message-tasks.js";
import { apartFrom, Payloads } from "./payloads.js";

/** Sends and receives accept the same options, so that a program may pass one object to both. */
const OPTIONS = ["into", "tag"];
const SENDRECV_OPTIONS = ["sendTag", "recvTag", "into"];

const CALLS = [
  "send",
  "ssend",
  "isend",
  "issend",
  "sendrecv",
  "isendrecv",
  "probe",
  "iprobe",
  "recv",
  "recvWithStatus",
  "irecv",
  "irecvWithStatus",
] as const;

type CallName = (typeof CALLS)[number];

/**
 * Checks the arguments of a rank's sends, receives and probes, on any communicator, and hands them
 * to the messenger and the matcher. All sends begin in one `Send`, which only a non-blocking one
 * that cannot be sent inline needs to copy. Blocking receives reuse one `Receive`, and non-blocking
 * ones come from a pool.
 *
 * A getter in a call's options or data may make an MPI call of its own. So each call reads its
 * options and encodes its data before it writes to anything that calls share.
 */
export class PointToPoint implements Activity {
  /** The name and the communicator of the blocking call or probe in progress. */
  private name = "";
  private comm: CommContext;
  /** The send that all calls reuse. It is not done only while a blocking call waits for it. */
  private readonly outgoing = new Send();
  /** The receive that all blocking calls reuse. It also holds what a probe is looking for. */
  private readonly incoming = new Receive();
  private readonly spareReceives = new Spares<ReceiveTask>();
  private readonly spareSends = new Spares<SendTask>();
  private readonly payloads: Payloads;
  /** A ready-made `Caller` for each call, so that checking arguments allocates nothing. */
  private readonly callers: Record<CallName, Caller>;
  private readonly probeHit: Condition = { isDone: () => this.peek() !== undefined };

  constructor(
    worldRank: number,
    world: CommContext,
    private readonly messenger: Messenger,
    private readonly matcher: Matcher,
    private readonly progress: Progress,
  ) {
    this.comm = world;
    this.payloads = new Payloads(messenger.port);
    const callers = CALLS.map((name) => [name, { name, worldRank }]);
    this.callers = Object.fromEntries(callers) as Record<CallName, Caller>;
    this.outgoing.done = true;
  }

  describe(): Waiting {
    if (!this.outgoing.done) return describeSend(this.name, this.outgoing);
    return describeReceive(this.name, this.comm, this.incoming);
  }

  send(
    name: "send" | "ssend",
    comm: CommContext,
    data: unknown,
    destination: number,
    options?: SendOptions,
  ): void {
    const caller = this.callers[name];
    checkOptions(caller, options, OPTIONS);
    if (!this.prepareSend(caller, comm, data, destination, options?.tag, Traffic.Blocking)) return;
    if (!this.sendInline()) {
      this.enter(caller, comm);
      this.launch(this.outgoing);
      this.finishSend();
    }
  }

  isend(
    name: "isend" | "issend",
    comm: CommContext,
    data: unknown,
    destination: number,
    options?: SendOptions,
  ): Task {
    const caller = this.callers[name];
    checkOptions(caller, options, OPTIONS);
    const hasPeer = this.prepareSend(
      caller,
      comm,
      data,
      destination,
      options?.tag,
      Traffic.NonBlocking,
    );
    return !hasPeer || this.sendInline() ? this.progress.completed : this.postSend(caller, data);
  }

  recv(
    name: "recv" | "recvWithStatus",
    comm: CommContext,
    source: number,
    options?: RecvOptions,
  ): unknown {
    const caller = this.callers[name];
    checkOptions(caller, options, OPTIONS);
    const tag = options?.tag;
    const into = options?.into;
    if (!this.prepareReceive(caller, comm, this.incoming, source, tag, into)) return undefined;
    this.enter(caller, comm);
    this.matcher.post(this.incoming);
    return this.finishReceive(caller);
  }

  recvWithStatus(comm: CommContext, source: number, options?: RecvOptions): Received<unknown> {
    const data = this.recv("recvWithStatus", comm, source, options);
    if (source === PROC_NULL) return { data, source: NO_MESSAGE.source, tag: NO_MESSAGE.tag };
    return { data, source: comm.rankOf(this.incoming.source), tag: this.incoming.tag };
  }

  irecv(
    name: "irecv" | "irecvWithStatus",
    comm: CommContext,
    source: number,
    options?: RecvOptions,
  ): Task {
    const caller = this.callers[name];
    checkOptions(caller, options, OPTIONS);
    const tag = options?.tag;
    const into = options?.into;
    const task = this.takeReceiveTask(caller, comm);
    const hasPeer = this.prepareReceive(caller, comm, task.receive, source, tag, into);
    return this.postReceive(task, hasPeer);
  }

  /** Returns the data received or, for `isendrecv`, a task for it. */
  sendrecv(
    name: "sendrecv" | "isendrecv",
    comm: CommContext,
    data: unknown,
    destination: number,
    source: number,
    options?: SendrecvOptions,
  ): unknown {
    const caller = this.callers[name];
    checkOptions(caller, options, SENDRECV_OPTIONS);
    const sendTag = options?.sendTag;
    const recvTag = options?.recvTag;
    const into = options?.into;
    const sent = apartFrom(caller, data, into);
    const traffic = name === "sendrecv" ? Traffic.Blocking : Traffic.NonBlocking;
    const sends = this.prepareSend(caller, comm, sent, destination, sendTag, traffic);
    const task = name === "sendrecv" ? undefined : this.takeReceiveTask(caller, comm);
    const receives = this.prepareReceive(
      caller,
      comm,
      task?.receive ?? this.incoming,
      source,
      recvTag,
      into,
    );
    const isSent = !sends || this.sendInline();
    if (task !== undefined) {
      const sending = isSent ? undefined : this.postSend(caller, sent);
      const receiving = this.postReceive(task, receives);
      return sending === undefined ? receiving : new ExchangeTask(sending, receiving);
    }
    this.enter(caller, comm);
    if (!isSent) this.launch(this.outgoing);
    if (receives) this.matcher.post(this.incoming);
    if (!isSent) this.finishSend();
    return receives ? this.finishReceive(caller) : undefined;
  }

  probe(
    name: "probe" | "iprobe",
    comm: CommContext,
    source: number,
    options?: ProbeOptions,
  ): Status | undefined {
    const caller = this.callers[name];
    checkOptions(caller, options, OPTIONS);
    if (!this.prepareReceive(caller, comm, this.incoming, source, options?.tag, undefined))
      return { ...NO_MESSAGE };
    this.enter(caller, comm);
    if (!this.probeHit.isDone()) this.matcher.requestAllMessages();
    if (name === "probe") this.progress.waitFor(this.probeHit);
    else if (!this.probeHit.isDone()) this.progress.pollFor(this);
    const message = this.peek();
    return (
      message && { source: comm.rankOf(message.source), tag: message.tag, bytes: message.bytes }
    );
  }

  private peek(): Message | undefined {
    const { context, source, tag } = this.incoming;
    return this.matcher.peek(context, source, tag);
  }

  private enter({ name }: Caller, comm: CommContext): void {
    this.name = name;
    this.comm = comm;
    this.progress.activity = this;
  }

  /** Checks the arguments and fills in `outgoing`. Returns false if the peer is `PROC_NULL`. */
  private prepareSend(
    caller: Caller,
    comm: CommContext,
    data: unknown,
    destination: number,
    givenTag: unknown,
    traffic: Traffic,
  ): boolean {
    const send = this.outgoing;
    const tag = givenTag === undefined ? 0 : checkTag(caller, givenTag);
    if (destination === PROC_NULL) return false;
    const rank = checkRank(caller, "the destination", destination, comm.size);
    this.payloads.load(caller, send, data, traffic);
    send.tag = tag;
    send.destination = comm.worldRanks[rank];
    send.context = comm.context;
    send.synchronous = caller.name === "ssend" || caller.name === "issend";
    return true;
  }

  /** Completes `outgoing` at once, and returns false if it has to wait for its receiver. */
  private sendInline(): boolean {
    const isSent = this.messenger.sendInline(this.outgoing);
    if (isSent) this.payloads.clear(this.outgoing);
    return isSent;
  }

  /** Starts a send that could not go inline. */
  private launch(send: Send): void {
    // A rank that only sends never polls its mailbox, where its peer may have returned credit.
    if (send.bytes <= EAGER_BYTES && !send.synchronous) this.progress.drain();
    this.messenger.send(send);
  }

  private finishSend(): void {
    this.progress.waitFor(this.outgoing);
    this.payloads.clear(this.outgoing);
  }

  /** Moves `outgoing` to a task of its own, and starts it. */
  private postSend(caller: Caller, data: unknown): Task {
    const { outgoing, payloads, spareSends } = this;
    const task = spareSends.take() ?? new SendTask(this.progress, payloads, spareSends);
    const { send } = task;
    const { onDone } = send;
    Object.assign(send, outgoing).onDone = onDone;
    outgoing.block = 0;
    payloads.clear(outgoing);
    task.name = caller.name;
    task.array = isView(data) ? data.array : isTypedArray(data) ? data : undefined;
    payloads.stage(send);
    this.launch(send);
    return task;
  }

  /** Checks the arguments and fills in `receive`. Returns false if the source is `PROC_NULL`. */
  private prepareReceive(
    caller: Caller,
    comm: CommContext,
    receive: Receive,
    source: number,
    tag: unknown = ANY_TAG,
    into: unknown,
  ): boolean {
    const element = into === undefined ? undefined : elementOf(into);
    const view = element === undefined && isView(into) ? into : undefined;
    if (view !== undefined) checkUsable(caller, "into", view);
    receive.tag = tag === ANY_TAG ? ANY : checkTag(caller, tag);
    if (element !== undefined) checkLifetime(caller, "into", into as TypedArray);
    else into = view === undefined ? checkInto(caller, into) : view.array;
    receive.into = into as TypedArray | undefined;
    if (source === PROC_NULL) return false;
    receive.source =
      source === ANY_SOURCE
        ? ANY
        : comm.worldRanks[checkRank(caller, "the source", source, comm.size)];
    receive.context = comm.context;
    const pieces = (receive.pieces = view?.pieces);
    const { port } = this.messenger;
    const isLong = pieces !== undefined && pieces.bytes > EAGER_BYTES;
    receive.list = isLong && port.memory.holds(pieces.array) ? pieces.writeList(port) : 0;
    return true;
  }

  private takeReceiveTask(caller: Caller, comm: CommContext): ReceiveTask {
    const { progress, matcher, spareReceives } = this;
    const task =
      spareReceives.take() ??
      new ReceiveTask(progress, caller, comm, matcher, this.messenger.port.arena, spareReceives);
    task.caller = caller;
    task.comm = comm;
    task.givesStatus = caller.name === "irecvWithStatus";
    return task;
  }

  /** Posts a non-blocking receive, unless its source is `PROC_NULL`, and returns its task. */
  private postReceive(task: ReceiveTask, hasPeer: boolean): Task {
    if (!hasPeer) return new NullReceiveTask(this.progress, task.givesStatus);
    this.matcher.post(task.receive);
    // A request to send (RTS) may have arrived before the agent could see this receive, and then
    // only the rank can match it.
    if (this.matcher.offloadedQueue.isArmed) this.progress.drain();
    return task;
  }

  private finishReceive(caller: Caller): unknown {
    const receive = this.incoming;
    if (!receive.done) this.progress.waitFor(receive);
    if (receive.list !== 0) this.messenger.port.arena.free(receive.list);
    const data = dataOf(caller, this.comm, receive);
    receive.into = receive.pieces = receive.target = undefined;
    receive.array = null;
    return data;
  }
}
