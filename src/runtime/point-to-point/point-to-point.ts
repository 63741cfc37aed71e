import type { CommContext } from "../../comm/comm-context.js";
import { Traffic } from "../../fabric/traffic.js";
import { isTypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import type { Matcher } from "../../messaging/matching/matcher.js";
import { ANY, Receive } from "../../messaging/matching/receive.js";
import { Send } from "../../messaging/message.js";
import type { Messenger } from "../../messaging/messenger.js";
import {
  type Caller,
  checkInto,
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
import { Packing } from "../views/packing.js";
import {
  dataOf,
  describeReceive,
  describeSend,
  ExchangeTask,
  NothingTask,
  ReceiveTask,
  SendTask,
  statusOf,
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
 * to the messenger and the matcher. Blocking calls reuse one `Send` and one `Receive`, and so
 * allocate nothing.
 *
 * A getter in a call's options or data may make an MPI call of its own. So each call reads its
 * options and encodes its data before it writes to anything that calls share.
 */
export class PointToPoint implements Activity {
  /** The name and the communicator of the blocking call or probe in progress. */
  private name = "";
  private comm: CommContext;
  /** The send that all blocking calls reuse. */
  private readonly outgoing = new Send();
  /** The receive that all blocking calls reuse. It also holds what a probe is looking for. */
  private readonly incoming = new Receive();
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
    this.outgoing.traffic = Traffic.Blocking;
    this.incoming.numberBox = new Float64Array(1);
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
    const send = this.outgoing;
    checkOptions(caller, options, OPTIONS);
    if (!this.prepareSend(caller, comm, send, data, destination, options?.tag)) return;
    this.enter(caller, comm);
    this.launch(send);
    if (!send.done) this.progress.waitFor(send);
    this.payloads.clear(send);
  }

  isend(
    name: "isend" | "issend",
    comm: CommContext,
    data: unknown,
    destination: number,
    options?: SendOptions,
  ): Task {
    const caller = this.callers[name];
    const send = new Send();
    checkOptions(caller, options, OPTIONS);
    const hasPeer = this.prepareSend(caller, comm, send, data, destination, options?.tag);
    return this.postSend(caller, hasPeer ? send : undefined, data);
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
    const packing = this.packingFor(caller, into);
    if (!this.prepareReceive(caller, comm, this.incoming, source, tag, packing?.into ?? into))
      return undefined;
    this.enter(caller, comm);
    this.matcher.post(this.incoming);
    return this.finishReceive(caller, packing);
  }

  recvWithStatus(comm: CommContext, source: number, options?: RecvOptions): Received<unknown> {
    const data = this.recv("recvWithStatus", comm, source, options);
    const status = source === PROC_NULL ? NO_MESSAGE : statusOf(comm, this.incoming);
    return { data, source: status.source, tag: status.tag };
  }

  irecv(
    name: "irecv" | "irecvWithStatus",
    comm: CommContext,
    source: number,
    options?: RecvOptions,
  ): Task {
    const caller = this.callers[name];
    const receive = new Receive();
    checkOptions(caller, options, OPTIONS);
    const tag = options?.tag;
    const into = options?.into;
    const packing = this.packingFor(caller, into);
    const hasPeer = this.prepareReceive(caller, comm, receive, source, tag, packing?.into ?? into);
    const task = this.postReceive(caller, comm, hasPeer ? receive : undefined);
    return packing?.after(task) ?? task;
  }

  sendrecv(
    comm: CommContext,
    data: unknown,
    destination: number,
    source: number,
    options?: SendrecvOptions,
  ): unknown {
    const { outgoing, incoming } = this;
    const caller = this.callers.sendrecv;
    checkOptions(caller, options, SENDRECV_OPTIONS);
    const sendTag = options?.sendTag;
    const recvTag = options?.recvTag;
    const given = options?.into;
    const packing = this.packingFor(caller, given);
    const into = packing?.into ?? given;
    const sent = apartFrom(caller, data, into);
    const sends = this.prepareSend(caller, comm, outgoing, sent, destination, sendTag);
    const receives = this.prepareReceive(caller, comm, incoming, source, recvTag, into);
    this.enter(caller, comm);
    if (sends) this.launch(outgoing);
    if (receives) this.matcher.post(incoming);
    if (sends) this.progress.waitFor(outgoing);
    this.payloads.clear(outgoing);
    return receives ? this.finishReceive(caller, packing) : undefined;
  }

  isendrecv(
    comm: CommContext,
    data: unknown,
    destination: number,
    source: number,
    options?: SendrecvOptions,
  ): Task {
    const caller = this.callers.isendrecv;
    const send = new Send();
    const receive = new Receive();
    checkOptions(caller, options, SENDRECV_OPTIONS);
    const sendTag = options?.sendTag;
    const recvTag = options?.recvTag;
    const given = options?.into;
    const packing = this.packingFor(caller, given);
    const into = packing?.into ?? given;
    const sent = apartFrom(caller, data, into);
    const sends = this.prepareSend(caller, comm, send, sent, destination, sendTag);
    const receives = this.prepareReceive(caller, comm, receive, source, recvTag, into);
    const task = new ExchangeTask(
      this.postSend(caller, sends ? send : undefined, sent),
      this.postReceive(caller, comm, receives ? receive : undefined),
    );
    return packing?.after(task) ?? task;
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
    return this.peek();
  }

  private peek(): Status | undefined {
    const { context, source, tag } = this.incoming;
    const message = this.matcher.peek(context, source, tag);
    return (
      message && {
        source: this.comm.rankOf(message.source),
        tag: message.tag,
        bytes: message.bytes,
      }
    );
  }

  private enter({ name }: Caller, comm: CommContext): void {
    this.name = name;
    this.comm = comm;
    this.progress.activity = this;
  }

  private packingFor(caller: Caller, into: unknown): Packing | undefined {
    return this.payloads.mustPack(into) ? new Packing(caller, undefined, into) : undefined;
  }

  /** Checks the arguments and fills in `send`. Returns false if the destination is `PROC_NULL`. */
  private prepareSend(
    caller: Caller,
    comm: CommContext,
    send: Send,
    data: unknown,
    destination: number,
    givenTag: unknown = 0,
  ): boolean {
    const tag = checkTag(caller, givenTag);
    if (destination === PROC_NULL) return false;
    const rank = checkRank(caller, "the destination", destination, comm.size);
    this.payloads.load(caller, send, data);
    send.tag = tag;
    send.destination = comm.worldRanks[rank];
    send.context = comm.context;
    send.synchronous = caller.name === "ssend" || caller.name === "issend";
    return true;
  }

  /** Starts a non-blocking send. `send` is undefined if the destination is `PROC_NULL`. */
  private postSend(caller: Caller, send: Send | undefined, data: unknown): Task {
    if (send === undefined) return new NothingTask(this.progress, undefined);
    send.traffic = Traffic.NonBlocking;
    const source = isView(data) ? data.array : isTypedArray(data) ? data : undefined;
    const task = new SendTask(this.progress, caller.name, send, source);
    const staging = this.payloads.stage(send);
    send.onDone = () => {
      this.messenger.port.arena.free(staging);
      this.payloads.clear(send);
      task.finish();
    };
    this.launch(send);
    return task;
  }

  private launch(send: Send): void {
    // A rank that only sends never polls its mailbox, where its peer may have returned credit.
    if (this.messenger.lacksCreditFor(send)) this.progress.drain();
    this.messenger.send(send);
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
    if (isView(into)) checkUsable(caller, "into", into);
    receive.tag = tag === ANY_TAG ? ANY : checkTag(caller, tag);
    receive.into = isView(into) ? into.array : checkInto(caller, into);
    if (source === PROC_NULL) return false;
    receive.source =
      source === ANY_SOURCE
        ? ANY
        : comm.worldRanks[checkRank(caller, "the source", source, comm.size)];
    receive.context = comm.context;
    receive.list = isView(into) ? into.pieces.writeList(this.messenger.port) : 0;
    receive.listBytes = isView(into) ? into.pieces.bytes : 0;
    return true;
  }

  /** Posts a non-blocking receive. `receive` is undefined if the source is `PROC_NULL`. */
  private postReceive(caller: Caller, comm: CommContext, receive: Receive | undefined): Task {
    const withStatus = caller.name === "irecvWithStatus";
    if (receive === undefined) return new NothingTask(this.progress, { ...NO_MESSAGE }, withStatus);
    const task = new ReceiveTask(this.progress, caller, comm, receive, this.matcher, withStatus);
    receive.onDone = () => {
      this.messenger.port.arena.free(receive.list);
      task.finish();
    };
    receive.isNonBlocking = true;
    this.matcher.post(receive);
    // A request to send (RTS) may have arrived before the agent could see this receive, and then
    // only the rank can match it.
    if (this.matcher.offloadedQueue.isArmed) this.progress.drain();
    return task;
  }

  private finishReceive(caller: Caller, packing: Packing | undefined): unknown {
    const receive = this.incoming;
    if (!receive.done) this.progress.waitFor(receive);
    this.messenger.port.arena.free(receive.list);
    const data = dataOf(caller, this.comm, receive);
    receive.into = receive.target = undefined;
    receive.array = null;
    return packing === undefined ? data : packing.unpack(data);
  }
}
