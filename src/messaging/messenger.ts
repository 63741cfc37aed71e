import { KIB } from "../memory/layout.js";
import type { FanOut } from "../nic/fan-out.js";
import type { Port, RemoteEvent } from "../nic/port.js";
import { lengthOf } from "../nic/record.js";
import { costOf, Credits } from "./eager/credits.js";
import { eagerRecordBytes, readEnvelope, sendEager } from "./envelope.js";
import { MessageKind } from "./kinds.js";
import { deliverKept } from "./matching/kept.js";
import { Numbering } from "./matching/numbering.js";
import { Message, type Send, type TransferEnd } from "./message.js";
import { copyToSink } from "./private-data.js";
import { Rendezvous } from "./rendezvous/rendezvous.js";
import { traceSend, traceSendToMany } from "./trace-hooks.js";

/** The eager limit: the longest payload that travels with its envelope. */
export const EAGER_BYTES = 16 * KIB;
const MAX_SPARE_MESSAGES = 16_384;

/** Whether a message is one of the program's own, and was sent with no credit left. */
function isStarvedSend(message: Message): boolean {
  return message.isCreditStarved && message.upperHeader === 0;
}

/** What the messenger gives arriving messages to: the matcher, or the collectives' engine. */
export interface Listener {
  /** The listener must pass the message to `Messenger.accept` or `discard`, now or later. */
  arrive(message: Message): void;
}

/**
 * Moves messages for a rank or an agent: eagerly up to 16 KiB, and by rendezvous above that. It
 * leaves matching to its listeners.
 *
 * A message always leaves at once, so none can overtake another. Flow control delays only the
 * send's completion. An eager send with no credit left is *credit-starved*, and completes when its
 * message is received or, if it is one of the program's own, when enough credit has returned.
 */
export class Messenger<P extends Port = Port> {
  /** The listener for the program's messages, which have no upper-layer header. */
  matcher: Listener | null = null;
  /** The listener for the messages that have an upper-layer header. */
  collectives: Listener | null = null;
  /** Is called when the program's sends to some peer begin to wait for credit. */
  onStarvedSend: (() => void) | undefined;
  readonly credits: Credits;
  readonly numbering: Numbering;
  readonly rendezvous: Rendezvous;
  private readonly spareMessages: Message[] = [];
  /** For each peer, the events that will complete the program's credit-starved sends to it. */
  private readonly starvedSends = new Map<number, Set<RemoteEvent>>();
  /** The unexpected messages here whose senders are credit-starved and still wait. */
  private readonly starvedArrivals = new Set<Message>();

  constructor(readonly port: P) {
    this.numbering = new Numbering(port);
    this.rendezvous = new Rendezvous(port, this.numbering);
    this.credits = new Credits(port, (peer) => this.completeStarvedSends(peer));
    port.on(MessageKind.Eager, (record) => this.dispatch(record));
    port.on(MessageKind.Rts, (record) => this.dispatch(record));
  }

  lacksCreditFor(send: Send): boolean {
    if (send.bytes > EAGER_BYTES || send.synchronous) return false;
    return !this.credits.canSpend(send.destination, costOf(eagerRecordBytes(send)));
  }

  send(send: Send): void {
    const port = this.port;
    if (port.tracer !== undefined) traceSend(port.tracer, send);
    send.done = false;
    send.isCreditStarved = this.lacksCreditFor(send);
    if (send.bytes > EAGER_BYTES) return this.rendezvous.sendRts(send);
    if (send.upperHeader === null) this.numbering.count(send.destination, send.context, send.tag);
    if (send.isCreditStarved && send.upperHeader === null) return this.awaitCredit(send);
    if (send.synchronous || send.isCreditStarved)
      return sendEager(port, send, port.events.issue(send));
    sendEager(port, send, 0);
    this.credits.spend(send.destination, costOf(eagerRecordBytes(send)));
    send.finish();
  }

  /**
   * Sends an eager message to several ranks. If any lacks credit, it sends none and returns false.
   */
  sendToMany(send: Send, fanOut: FanOut): boolean {
    const cost = costOf(eagerRecordBytes(send));
    if (!fanOut.destinations.every((peer) => this.credits.canSpend(peer, cost))) return false;
    const { tracer } = this.port;
    if (tracer !== undefined) traceSendToMany(tracer, send, fanOut.destinations);
    sendEager(this.port, send, 0, fanOut);
    for (const peer of fanOut.destinations) this.credits.spend(peer, cost);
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
    this.credits.received(message.source, message.cost);
    this.port.arena.free(message.held);
    message.held = 0;
    message.accepted = true;
    if (message.release !== null) return message.release();
    if (this.spareMessages.length < MAX_SPARE_MESSAGES) this.spareMessages.push(message);
  }

  /** Returns the message in an Eager or Rts record, and counts its cost against its sender. */
  read(record: number): Message {
    const { memory } = this.port;
    const message = this.spareMessages.pop() ?? new Message();
    readEnvelope(memory, record, message);
    message.accepted = false;
    const isOnCredit = message.token === 0 || isStarvedSend(message);
    message.cost = isOnCredit ? costOf(lengthOf(memory.i32, record)) : 0;
    this.credits.arrived(message.source, message.cost);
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

  private dispatch(record: number): void {
    const { memory, arena } = this.port;
    const message = this.read(record);
    const { source } = message;
    if (message.upperHeader === 0) {
      this.numbering.beginMatching(source);
      this.matcher?.arrive(message);
      this.numbering.endMatching(source);
    } else {
      this.collectives?.arrive(message);
    }
    if (message.accepted || !message.eager) return;

    // The mailbox is about to reuse the record, so an unexpected payload must be copied out.
    message.held = arena.allocate(message.bytes);
    memory.copy(message.held, message.address, message.bytes);
    message.address = message.held;
    if (isStarvedSend(message)) {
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
    this.credits.spend(peer, costOf(eagerRecordBytes(send)));
    if (waiting.size > 1) return;
    this.onStarvedSend?.();
    for (const message of this.starvedArrivals) {
      if (message.source === peer) this.advanceCredit(message);
    }
  }

  private completeStarvedSends(peer: number): void {
    if (this.credits.canSpend(peer, 0))
      this.starvedSends.get(peer)?.forEach((event) => event.fire());
  }

  /**
   * Completes a peer's credit-starved send and advances it credit, though its messages still wait.
   * Two ranks that were each starved of the other's credit would otherwise deadlock.
   */
  private advanceCredit(message: Message): void {
    this.starvedArrivals.delete(message);
    this.credits.advance(message.source);
    this.port.signal(message.source, message.token);
    message.token = 0;
  }
}
