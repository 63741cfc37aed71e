import { EAGER_BYTES } from "../firmware/abi/envelope.js";
import { Upcall } from "../firmware/abi/upcalls.js";
import type { FanOut } from "../nic/fan-out.js";
import type { Port, RemoteEvent } from "../nic/port.js";
import { BODY, sourceOf } from "../nic/record.js";
import { backlogBytes } from "./eager/credits.js";
import { eagerRecordBytes, readEnvelope, sendEager, sendInline } from "./envelope.js";
import { MessageKind } from "./kinds.js";
import { deliverKept } from "./matching/kept.js";
import { offloadedQueueOf, SEEN } from "./matching/offloaded-queue-layout.js";
import { Message, type Send, type TransferEnd } from "./message.js";
import { copyToSink } from "./private-data.js";
import { Rendezvous } from "./rendezvous/rendezvous.js";
import { traceSend, traceSendToMany } from "./trace-hooks.js";

export { EAGER_BYTES };

const MAX_SPARE_MESSAGES = 16_384;

/**
 * Moves messages for a rank or an agent: eagerly up to 16 KiB, and by rendezvous above that. The
 * firmware takes in a plain eager message by itself, and gives this class the others.
 *
 * A message always leaves at once, so none can overtake another. Flow control delays only the
 * send's completion. An eager send with no credit left is *credit-starved*, and completes when its
 * message is received or, if it is one of the program's own, when enough credit has returned.
 */
export class Messenger<P extends Port = Port> {
  /** Is given the program's messages, and must pass each to `accept` or `discard`, now or later. */
  onMessage: ((message: Message) => void) | undefined;
  /** Is called when the program's sends to some peer begin to wait for credit. */
  onStarvedSend: (() => void) | undefined;
  readonly rendezvous: Rendezvous;
  private readonly spareMessages: Message[] = [];
  /** For each peer, the events that will complete the program's credit-starved sends to it. */
  private readonly starvedSends = new Map<number, Set<RemoteEvent>>();
  /** The unexpected messages here whose senders are credit-starved and still wait. */
  private readonly starvedArrivals = new Set<Message>();

  constructor(readonly port: P) {
    const { firmware, memory, topology } = port;
    this.rendezvous = new Rendezvous(port);
    firmware.openCredits(backlogBytes(topology.ranks));
    memory.store(
      offloadedQueueOf(port, port.self) + SEEN,
      firmware.openNumbering(topology.endpoints),
    );
    memory.onUpcall(Upcall.Message, (record) => {
      this.arrive(record >>> 0);
      return 0;
    });
    port.on(MessageKind.Credit, (record) => {
      const peer = sourceOf(memory.i32, record);
      firmware.regainCredit(peer, memory.u32[(record >>> 2) + BODY]);
      if (firmware.hasCredit(peer, 0) !== 0)
        this.starvedSends.get(peer)?.forEach((event) => event.fire());
    });
  }

  /**
   * Sends a message that needs no answer from its receiver, and returns true. The send is then
   * complete, though its `onDone` is not called. For any other message it does nothing.
   */
  sendInline(send: Send): boolean {
    const { port } = this;
    if (send.bytes > EAGER_BYTES || send.synchronous) return false;
    if (port.tracer === undefined) return sendInline(port, send);
    // The trace must show the send before the receiver can log its arrival.
    if (port.firmware.hasCredit(send.destination, eagerRecordBytes(send)) === 0) return false;
    traceSend(port.tracer, send);
    return sendInline(port, send);
  }

  send(send: Send): void {
    const { port } = this;
    if (this.sendInline(send)) return send.finish();
    if (port.tracer !== undefined) traceSend(port.tracer, send);
    send.done = false;
    send.isCreditStarved = send.bytes <= EAGER_BYTES && !send.synchronous;
    if (send.bytes > EAGER_BYTES || send.isInPlace) return this.rendezvous.sendRts(send);
    if (send.upperHeader === null)
      port.firmware.numberMessage(send.destination, send.context, send.tag);
    if (send.isCreditStarved && send.upperHeader === null) this.awaitCredit(send);
    else sendEager(port, send, port.events.issue(send));
  }

  /**
   * Sends an eager message to several ranks. If any lacks credit, it sends none and returns false.
   */
  sendToMany(send: Send, fanOut: FanOut): boolean {
    const { firmware, tracer } = this.port;
    const bytes = eagerRecordBytes(send);
    if (fanOut.destinations.some((peer) => firmware.hasCredit(peer, bytes) === 0)) return false;
    if (tracer !== undefined) traceSendToMany(tracer, send, fanOut.destinations);
    sendEager(this.port, send, 0, fanOut);
    for (const peer of fanOut.destinations) firmware.spendCredit(peer, bytes);
    return true;
  }

  /** Moves a payload to a sink that has room for it. The caller must not use the message again. */
  accept(message: Message, sink: TransferEnd): void {
    if (!message.eager) return this.acceptRts(message, sink);
    copyToSink(this.port.memory, sink, message, message.bytes);
    this.discard(message);
    sink.finish();
  }

  /** Completes the send, if it is waiting, and retires the message without moving its payload. */
  discard(message: Message): void {
    if (message.token !== 0) this.port.signal(message.source, message.token);
    this.retire(message);
  }

  /**
   * Repays a message's credit, frees its copy of the payload, and recycles it. This method sends no
   * completion to the sender, which is the caller's task.
   */
  retire(message: Message): void {
    if (message.isCreditStarved) this.starvedArrivals.delete(message);
    this.port.firmware.releaseCredit(message.source, message.cost);
    this.port.arena.free(message.held);
    message.held = 0;
    message.accepted = true;
    if (message.release !== null) return message.release();
    if (this.spareMessages.length < MAX_SPARE_MESSAGES) this.spareMessages.push(message);
  }

  /** Returns the message in an Eager or Rts record. */
  read(record: number): Message {
    const { memory, firmware } = this.port;
    const message = this.spareMessages.pop() ?? new Message();
    readEnvelope(memory, record, message);
    message.accepted = false;
    message.cost = firmware.creditOf(record);
    return message;
  }

  private acceptRts(message: Message, sink: TransferEnd): void {
    const finished = (): void => {
      this.retire(message);
      sink.finish();
    };
    if (message.kept === null) return this.rendezvous.accept(message, sink, finished);
    deliverKept(this.port, message.kept, sink);
    finished();
  }

  private arrive(record: number): void {
    const { memory, arena } = this.port;
    const message = this.read(record);
    this.onMessage?.(message);
    if (message.accepted || !message.eager) return;

    // The mailbox is about to reuse the record, so an unexpected payload must be copied out.
    message.held = arena.allocate(message.bytes);
    memory.copy(message.held, message.address, message.bytes);
    message.address = message.held;
    if (message.isCreditStarved) {
      if (this.starvedSends.get(message.source)?.size) this.advanceCredit(message);
      else this.starvedArrivals.add(message);
    }
  }

  /** Sends one of the program's messages with no credit left, and defers the send's completion. */
  private awaitCredit(send: Send): void {
    const peer = send.destination;
    const waiting = this.starvedSends.get(peer) ?? new Set();
    // Both credit and the receiver's signal may fire this event. Only the first may complete the
    // Send, as by the second it may be in use for another message.
    const starvedSend: RemoteEvent = {
      fire() {
        if (waiting.delete(starvedSend)) send.finish();
      },
    };
    this.starvedSends.set(peer, waiting.add(starvedSend));
    sendEager(this.port, send, this.port.events.issue(starvedSend));
    this.port.firmware.spendCredit(peer, eagerRecordBytes(send));
    if (waiting.size > 1) return;
    this.onStarvedSend?.();
    for (const message of this.starvedArrivals) {
      if (message.source === peer) this.advanceCredit(message);
    }
  }

  /**
   * Completes a peer's credit-starved send and advances it credit, though its messages still wait.
   * Two ranks that were each starved of the other's credit would otherwise deadlock.
   */
  private advanceCredit(message: Message): void {
    this.starvedArrivals.delete(message);
    this.port.firmware.advanceCredit(message.source);
    this.port.signal(message.source, message.token);
    message.token = 0;
  }
}
