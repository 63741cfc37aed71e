import type { CommContext } from "../../comm/comm-context.js";
import { Traffic } from "../../fabric/traffic.js";
import { isTypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import type { Matcher } from "../../messaging/matching/matcher.js";
import { Receive } from "../../messaging/matching/receive.js";
import { type Message, Send } from "../../messaging/message.js";
import { EAGER_BYTES, type Messenger } from "../../messaging/messenger.js";
import { Spares } from "../../nic/spares.js";
import { type Caller, checkOptions } from "../arguments.js";
import type { Progress } from "../progress.js";
import type { Activity, Waiting } from "../supervisor.js";
import type { Task } from "../task.js";
import {
  NO_MESSAGE,
  PROC_NULL,
  type ProbeOptions,
  type Received,
  type RecvOptions,
  type SendOptions,
  type SendrecvOptions,
  type Status,
} from "../types.js";
import { type ArrayView, isView } from "../views/array-view.js";
import {
  checkDestination,
  checkReceiveTag,
  checkSendTag,
  checkSource,
  checkTarget,
  type MessageCall,
  type MessageCaller,
  messageCallers,
  OPTIONS,
  SENDRECV_OPTIONS,
} from "./message-arguments.js";
import {
  dataOf,
  describeReceive,
  describeSend,
  ExchangeTask,
  NullReceiveTask,
  probeStatusOf,
  ReceiveTask,
  SendTask,
} from "./message-tasks.js";
import { apartFrom, Payloads } from "./payloads.js";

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
  readonly callers: Record<MessageCall, MessageCaller>;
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
    this.callers = messageCallers(worldRank);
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
    const tag = checkSendTag(caller, options?.tag);
    const peer = checkDestination(caller, comm, destination);
    if (peer === PROC_NULL) return;
    this.prepareSend(caller, comm, data, peer, tag, Traffic.Blocking);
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
    const tag = checkSendTag(caller, options?.tag);
    return this.startSend(caller, comm, data, checkDestination(caller, comm, destination), tag);
  }

  /** Here and below, a `peer` and a `tag` have been through the checks of message-arguments.ts. */
  startSend(
    caller: MessageCaller,
    comm: CommContext,
    data: unknown,
    peer: number,
    tag: number,
  ): Task {
    if (peer === PROC_NULL) return this.progress.completed;
    this.prepareSend(caller, comm, data, peer, tag, Traffic.NonBlocking);
    return this.sendInline() ? this.progress.completed : this.postSend(caller, data);
  }

  recv(
    name: "recv" | "recvWithStatus",
    comm: CommContext,
    source: number,
    options?: RecvOptions,
  ): unknown {
    const caller = this.callers[name];
    checkOptions(caller, options, OPTIONS);
    const tag = checkReceiveTag(caller, options?.tag);
    const into = options?.into;
    const peer = checkSource(caller, comm, source);
    this.prepareReceive(caller, comm, this.incoming, peer, tag, into);
    if (peer === PROC_NULL) return undefined;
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
    const tag = checkReceiveTag(caller, options?.tag);
    const into = options?.into;
    return this.startReceive(caller, comm, checkSource(caller, comm, source), tag, into);
  }

  startReceive(
    caller: MessageCaller,
    comm: CommContext,
    peer: number,
    tag: number,
    into: unknown,
  ): Task {
    const task = this.takeReceiveTask(caller, comm);
    this.prepareReceive(caller, comm, task.receive, peer, tag, into);
    return this.postReceive(task);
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
    const sendTag = checkSendTag(caller, options?.sendTag);
    const recvTag = checkReceiveTag(caller, options?.recvTag);
    const into = options?.into;
    const to = checkDestination(caller, comm, destination);
    const from = checkSource(caller, comm, source);
    return this.exchange(caller, name === "sendrecv", comm, data, to, sendTag, from, recvTag, into);
  }

  /** Sends to one peer while it receives from another, as `sendrecv` does. */
  exchange(
    caller: MessageCaller,
    isBlocking: boolean,
    comm: CommContext,
    data: unknown,
    to: number,
    sendTag: number,
    from: number,
    recvTag: number,
    into: unknown,
  ): unknown {
    const sends = to !== PROC_NULL;
    const receives = from !== PROC_NULL;
    const sent = apartFrom(caller, data, into, this.matcher.protocol);
    const traffic = isBlocking ? Traffic.Blocking : Traffic.NonBlocking;
    if (sends) this.prepareSend(caller, comm, sent, to, sendTag, traffic);
    const task = isBlocking ? undefined : this.takeReceiveTask(caller, comm);
    this.prepareReceive(caller, comm, task?.receive ?? this.incoming, from, recvTag, into);
    const isSent = !sends || this.sendInline();
    if (task !== undefined) {
      const sending = isSent ? undefined : this.postSend(caller, sent);
      const receiving = this.postReceive(task);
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
    const tag = checkReceiveTag(caller, options?.tag);
    const peer = checkSource(caller, comm, source);
    if (peer === PROC_NULL) return { ...NO_MESSAGE };
    this.prepareReceive(caller, comm, this.incoming, peer, tag, undefined);
    this.enter(caller, comm);
    if (!this.probeHit.isDone()) this.matcher.requestAllMessages();
    if (name === "probe") this.progress.waitFor(this.probeHit);
    else if (!this.probeHit.isDone()) this.progress.pollFor(this);
    const message = this.peek();
    return message && probeStatusOf(comm, message);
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

  /** Checks the data and fills in `outgoing`. */
  private prepareSend(
    caller: MessageCaller,
    comm: CommContext,
    data: unknown,
    peer: number,
    tag: number,
    traffic: Traffic,
  ): void {
    const send = this.outgoing;
    this.payloads.load(caller, send, data, traffic);
    send.tag = tag;
    send.destination = peer;
    send.context = comm.context;
    send.synchronous = caller.isSynchronous;
    const { protocol } = this.matcher;
    if (protocol.isPipelined !== true) this.payloads.placeFor(protocol, send);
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

  /** Checks `into` and fills in `receive`. */
  private prepareReceive(
    caller: Caller,
    comm: CommContext,
    receive: Receive,
    peer: number,
    tag: number,
    into: unknown,
  ): void {
    const array = (receive.into = into === undefined ? undefined : checkTarget(caller, into));
    receive.source = peer;
    receive.tag = tag;
    receive.context = comm.context;
    receive.pieces = undefined;
    receive.list = 0;
    if (array === into || peer === PROC_NULL) return;
    const { port } = this.messenger;
    const pieces = (receive.pieces = (into as ArrayView).pieces);
    if (pieces.bytes > EAGER_BYTES && port.memory.holds(pieces.array))
      receive.list = pieces.writeList(port);
  }

  private takeReceiveTask(caller: MessageCaller, comm: CommContext): ReceiveTask {
    const { progress, matcher, spareReceives } = this;
    const task =
      spareReceives.take() ??
      new ReceiveTask(progress, caller, comm, matcher, this.messenger.port.arena, spareReceives);
    task.caller = caller;
    task.comm = comm;
    return task;
  }

  /** Posts a non-blocking receive, unless its source is `PROC_NULL`, and returns its task. */
  private postReceive(task: ReceiveTask): Task {
    if (task.receive.source === PROC_NULL)
      return new NullReceiveTask(this.progress, task.caller.givesStatus);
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
