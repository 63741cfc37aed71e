/**
 * Carries an operation's Send and Receive steps as messages. Each has this upper-layer header, in
 * which `to` and `from` are participants and share one word, with `to` in the upper half:
 *
 *   | call header | to: 16 bits | from: 16 bits |
 */
import { type Message, Send, TransferEnd } from "../../messaging/message.js";
import type { Messenger } from "../../messaging/messenger.js";
import { MULTISEND } from "../../nic/fan-out.js";
import { DATAGRAMS } from "../../nic/network.js";
import { CALL_HEADER_BYTES, writeCallHeader } from "../call-header.js";
import { Action, channelOf, MULTICAST_TAG, type Step } from "../schedule/schedule.js";
import type { Transport, OperationContext } from "./transport.js";

const ROUTE_WORD = CALL_HEADER_BYTES / 4;

/** This bit is set in a message's tag if one of its blocks continues in the next fragment. */
const CONTINUES = 1 << 30;

export function stepTagOf(message: Message): number {
  return message.tag & ~CONTINUES;
}

export function routeOf(words: Int32Array, upperHeader: number): { from: number; to: number } {
  const route = words[(upperHeader >>> 2) + ROUTE_WORD];
  return { from: route & 0xffff, to: route >> 16 };
}

export class MessageTransport implements Transport {
  /** The Receive steps whose messages the network has been told to expect, and so to recover. */
  private expected: Set<Step> | undefined;

  constructor(
    private readonly messenger: Messenger,
    private readonly operation: OperationContext,
    private readonly context: number,
    /** The messages that have arrived and that no step has received yet, by `channelOf`. */
    private readonly arrived: Map<number, Message>,
    private readonly usesDatagrams: boolean,
  ) {}

  send(step: Step): void {
    const send = this.messageFor(step, step.peer);
    send.onDone = () => this.operation.finish(step);
    this.messenger.send(send);
  }

  /** Gives the NIC one copy of the message, which it sends to all the step's peers. */
  sendToMany(step: Step): void {
    const { operation, messenger } = this;
    const destinations = step.peers.map((peer) => operation.team.endpoints[peer]);
    const stream = step.action === Action.Multicast ? this.context : MULTISEND;
    if (messenger.sendToMany(this.messageFor(step, 0), { stream, destinations }))
      return operation.finish(step);

    // Some peer has no credit left. Separate messages can each wait for their own receiver.
    let unfinished = step.peers.length;
    for (const peer of step.peers) {
      const send = this.messageFor(step, peer);
      send.onDone = () => --unfinished === 0 && operation.finish(step);
      messenger.send(send);
    }
  }

  /** This is called when the step is ready, and again when its message arrives if that is later. */
  receive(step: Step): void {
    const { storage } = this.operation;
    const channel = channelOf(step.peer, step.tag);
    const message = this.arrived.get(channel);
    if (this.messenger.port.isLossy) this.updateExpected(step, message === undefined);
    if (message === undefined) return;
    this.arrived.delete(channel);
    const bytes = message.bytes;
    const continues = (message.tag & CONTINUES) !== 0;
    const sink = new TransferEnd();
    sink.address = storage.receiveBufferFor(step.target, bytes);
    sink.onDone = () => {
      storage.unpack(step.target, sink.address, bytes, continues);
      this.operation.finish(step);
    };
    this.messenger.accept(message, sink);
  }

  /**
   * Tells a lossy network when a step starts or stops waiting for a datagram or a multicast. Those
   * are not acknowledged, so only the receiver can notice a loss and ask for a retransmission.
   */
  private updateExpected(step: Step, isMissing: boolean): void {
    const isMulticast = step.tag === MULTICAST_TAG;
    if (!isMulticast && !this.usesDatagrams) return;
    this.expected ??= new Set();
    if (isMissing) this.expected.add(step);
    else if (!this.expected.delete(step)) return;
    const source = this.operation.team.endpoints[step.peer];
    this.messenger.port.expect(source, isMulticast ? this.context : DATAGRAMS, isMissing ? 1 : -1);
  }

  private messageFor(step: Step, peer: number): Send {
    const { callHeader, storage, team, participant } = this.operation;
    const { memory } = this.messenger.port;
    const { address, bytes, continues } = storage.pack(step.left);
    const send = new Send();
    send.destination = team.endpoints[peer];
    send.context = this.context;
    send.tag = continues === true ? step.tag | CONTINUES : step.tag;
    send.address = address;
    send.bytes = bytes;
    send.isDatagram = this.usesDatagrams;
    send.upperHeader = {
      bytes: CALL_HEADER_BYTES + 4,
      write(upperHeader) {
        writeCallHeader(memory, upperHeader, callHeader);
        memory.i32[(upperHeader >>> 2) + ROUTE_WORD] = (peer << 16) | participant;
      },
    };
    return send;
  }
}
