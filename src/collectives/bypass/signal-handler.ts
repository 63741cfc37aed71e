/**
 * Delivers the signals of the application-bypass algorithms. A thread cannot be interrupted, so the
 * agent also runs the handler for its rank. The sources are Buntinas, dissertation, 2003, section
 * 6.2.3, and Wagner, thesis, 2004, section 3.3.
 *
 * A message that asks for a signal comes to the agent. If the rank does not want one, the agent
 * only passes the message on. A rank wants one for a broadcast unless it is waiting in an MPI call,
 * and for a reduction only once it has handed that over.
 *
 * The sender's credit is not repaid until the message has been used, which bounds what is kept.
 */
import { FORWARDED, ROUTE_WORD } from "../../firmware/abi/operation.js";
import { Upcall } from "../../firmware/abi/upcalls.js";
import type { Message, Send } from "../../messaging/message.js";
import type { Messenger } from "../../messaging/messenger.js";
import type { Port } from "../../nic/port.js";
import { BODY } from "../../nic/record.js";
import { copyRecord } from "../../nic/record-copy.js";
import { SignalGate } from "../../nic/signal-gate.js";
import { Counter } from "../../observe/counters.js";
import { type CallHeader, readCallHeader } from "../call-header.js";
import { Collective } from "../collective.js";
import type { Engine } from "../engine/engine.js";
import { stepMessageOf } from "../engine/step-messages.js";
import { Action, SIGNAL_TAG } from "../schedule/schedule.js";
import { BypassKind } from "./kinds.js";

/** A message that asks for a signal. `message.held` is the agent's copy of its whole record. */
interface Arrival {
  readonly message: Message;
  readonly callHeader: CallHeader;
  /** The message's sender and receiver, as ranks of the communicator. */
  readonly from: number;
  readonly to: number;
}

/** One rank's share of one reduction. */
interface Reduction {
  /** The messages that have been passed on to the rank, and that it has yet to use. */
  readonly early: Set<Arrival>;
  /** How many messages are still to come once the rank has handed over, and 0 until then. */
  late: number;
}

function keyOf(context: number, sequence: number, rank: number): string {
  return `${context} ${sequence} ${rank}`;
}

export class SignalHandler {
  private readonly port: Port;
  private readonly reductions = new Map<string, Reduction>();
  /** The messages that came before the agent had been told of their communicator. */
  private unjoined: Arrival[] = [];

  constructor(
    private readonly messenger: Messenger,
    private readonly engine: Engine,
  ) {
    const port = (this.port = messenger.port);
    port.memory.onUpcall(Upcall.SignalRequest, (record) => {
      this.accept(this.keep(record >>> 0));
      return 0;
    });
    port.on(BypassKind.HandOver, (record) => {
      const [context, sequence, rank, children] = port.memory.i32.subarray((record >>> 2) + BODY);
      this.takeOver(keyOf(context, sequence, rank), children);
    });
    engine.onJoin = () => {
      const waiting = this.unjoined;
      this.unjoined = [];
      for (const arrival of waiting) this.accept(arrival);
    };
  }

  private keep(record: number): Arrival {
    const { memory } = this.port;
    const copy = copyRecord(this.port, record);
    const message = this.messenger.read(copy);
    message.held = copy;
    const route = memory.i32[(message.upperHeader >>> 2) + ROUTE_WORD];
    const callHeader = readCallHeader(memory, message.upperHeader);
    return { message, callHeader, from: route & 0xffff, to: route >> 16 };
  }

  private accept(arrival: Arrival): void {
    if (!this.engine.hasJoined(arrival.message.context)) this.unjoined.push(arrival);
    else if (arrival.callHeader.collective === Collective.bcast) this.acceptBroadcast(arrival);
    else this.acceptOperand(arrival);
  }

  private acceptBroadcast(arrival: Arrival): void {
    const { port, messenger } = this;
    const { message, callHeader, to } = arrival;
    const own = this.copyForRank(arrival);
    const gate = new SignalGate(port.memory.i32, port.topology.threadIndexOf(own.destination));
    own.onDone = () => messenger.discard(message);
    if (gate.deliverIfOff(() => messenger.send(own))) return;

    port.counters.add(Counter.interrupts);
    own.tag |= FORWARDED;
    const { steps } = this.engine
      .cacheOf(message.context)
      .scheduleFor(callHeader, to, message.bytes);
    const sends = steps
      .filter(({ action }) => action === Action.Send)
      .map(({ peer, tag }) => this.copyOf(arrival, to, peer, tag));
    let unfinished = sends.push(own);
    for (const send of sends) {
      send.onDone = () => --unfinished === 0 && messenger.discard(message);
      messenger.send(send);
    }
  }

  private acceptOperand(arrival: Arrival): void {
    const { message, callHeader, to } = arrival;
    const key = keyOf(message.context, callHeader.sequence, to);
    const reduction = this.reductionAt(key);
    if (reduction.late > 0) {
      this.port.counters.add(Counter.interrupts);
      if (--reduction.late === 0) this.reductions.delete(key);
      return this.combine(arrival);
    }
    // The rank may hand over before it has seen its copy, so the agent keeps the original.
    reduction.early.add(arrival);
    const own = this.copyForRank(arrival);
    own.onDone = () => {
      if (!reduction.early.delete(arrival)) return;
      if (reduction.early.size === 0) this.reductions.delete(key);
      this.messenger.discard(message);
    };
    this.messenger.send(own);
  }

  private takeOver(key: string, children: number): void {
    const reduction = this.reductionAt(key);
    reduction.late = children - reduction.early.size;
    if (reduction.late === 0) this.reductions.delete(key);
    for (const arrival of reduction.early) {
      const words = [arrival.message.context, arrival.callHeader.sequence, arrival.from];
      this.port.sendWords(this.rankOf(arrival), BypassKind.Withdraw, words);
      this.combine(arrival);
    }
    reduction.early.clear();
  }

  /** Gives a message to the agent's engine, which runs the rank's schedule and acknowledges it. */
  private combine({ message }: Arrival): void {
    this.port.firmware.matchStepMessage(message.held);
    this.port.arena.free(message.held);
  }

  private reductionAt(key: string): Reduction {
    const reduction = this.reductions.get(key) ?? { early: new Set(), late: 0 };
    this.reductions.set(key, reduction);
    return reduction;
  }

  /** Returns the world rank for which a message is meant. */
  private rankOf({ message, callHeader, to }: Arrival): number {
    return this.engine.cacheOf(message.context).teamFor(callHeader.algorithm).endpoints[to];
  }

  /** Returns the send that passes a message on. It is done when the rank uses or drops it. */
  private copyForRank(arrival: Arrival): Send {
    const send = this.copyOf(arrival, arrival.from, arrival.to, SIGNAL_TAG);
    send.destination = this.rankOf(arrival);
    send.synchronous = true;
    return send;
  }

  private copyOf({ message, callHeader }: Arrival, from: number, to: number, tag: number): Send {
    const { context, address, bytes } = message;
    const team = this.engine.cacheOf(context).teamFor(callHeader.algorithm);
    const sender = { callHeader, context, team, participant: from };
    return stepMessageOf(this.messenger, sender, to, { address, bytes, tag, isDatagram: false });
  }
}
