import { HostPort } from "../../nic/host-port.js";
import type { Port } from "../../nic/port.js";
import { sendRts } from "../envelope.js";
import { MessageKind } from "../kinds.js";
import type { Numbering } from "../matching/numbering.js";
import { ARMING, Arming, offloadedQueueOf } from "../matching/offloaded-queue-layout.js";
import { type Message, type Send, sinkAt, type TransferEnd } from "../message.js";
import { copyToSink } from "../private-data.js";
import { canHalve, copyInHalves } from "./halves.js";
import { handOver } from "./hand-over.js";
import { type Move, plainMove } from "./move.js";
import { serveCts } from "./push.js";
import { tryStaging } from "./staging.js";

/** Both ends of a message that is too long to be eager: the offer, and who moves the payload how. */
export class Rendezvous {
  /** For the program's messages. The collectives', and lists, always go the plain way. */
  betweenNodes: Move;
  /** The rank is inside a blocking call. */
  isInBlockingCall = false;
  private readonly plain: Move;
  private readonly byAgent: Move;

  constructor(
    private readonly port: Port,
    private readonly numbering: Numbering,
  ) {
    this.betweenNodes = this.plain = plainMove(port);
    this.byAgent = port instanceof HostPort ? handOver(port, this.plain) : this.plain;
    port.on(MessageKind.Cts, (record) => serveCts(port, record));
  }

  sendRts(send: Send): void {
    const { port, numbering } = this;
    const { destination } = send;
    const isLocal = port.isLocal(destination);
    const key =
      send.array === null && !isLocal
        ? port.regions.register(send.address, send.bytes, send.isList)
        : 0;
    if (key !== 0) send.release = () => port.regions.deregister(key);
    send.pushed = 0;
    const previous =
      send.upperHeader === null ? numbering.count(destination, send.context, send.tag) : 0;
    const number = numbering.lastSentTo(destination);
    const fields = { token: port.events.issue(send), key, number, previous };
    sendRts(port, send, fields);

    // The receiver arms and then looks at its mailbox, so it sees the offer or this sees it armed.
    if (send.upperHeader !== null || !isLocal || destination === port.self) return;
    const arming: Arming = port.memory.load(offloadedQueueOf(port, destination) + ARMING);
    if (arming === Arming.Computing)
      sendRts(port, send, fields, port.topology.agentOf(port.thread.node));
  }

  accept(message: Message, sink: TransferEnd, finished: () => void): void {
    const { port } = this;
    const isReadable = message.address !== 0;
    if (message.upperHeader !== 0) return this.plain(message, sink, finished);
    if (isReadable && port.isLocal(message.source)) {
      const canOverlap =
        sink.mayBeLeft && !this.isInBlockingCall && port.bell.awakeCount.hasSpareCore;
      if (!sink.mayBeLeft && canHalve(port, message, sink))
        return copyInHalves(port, message, sink, finished);
      return (canOverlap ? this.byAgent : this.plain)(message, sink, finished);
    }

    // Chunks for a private array would stop coming when the rank left, and so hold up the sender.
    const move = isReadable && !message.isList && !sink.isList ? this.betweenNodes : this.plain;
    const staging = sink.array !== null && sink.mayBeLeft ? tryStaging(port, message.bytes) : 0;
    if (staging === 0) return move(message, sink, finished);
    move(message, Object.assign(sinkAt(staging), { mayBeLeft: true }), () => {
      copyToSink(port.memory, sink, { address: staging, isList: false }, message.bytes);
      port.arena.free(staging);
      finished();
    });
  }
}
