import { Pieces } from "../../memory/lists.js";
import { HostPort } from "../../nic/host-port.js";
import type { Port } from "../../nic/port.js";
import { sendRts } from "../envelope.js";
import { MessageKind } from "../kinds.js";
import { ARMING, Arming, offloadedQueueOf } from "../matching/offloaded-queue-layout.js";
import { type Message, type Send, sinkAt, type TransferEnd } from "../message.js";
import { copyToSink } from "../private-data.js";
import { canHalve, copyInHalves } from "./halves.js";
import { handOver } from "./hand-over.js";
import { type Move, plainMove } from "./move.js";
import { serveCts } from "./push.js";
import { tryStaging } from "./staging.js";

/**
 * The `Messenger`'s handling of messages that are not eager, which are mostly the long ones. At the
 * sender it sends the request to send (RTS). At the receiver it chooses which thread moves the
 * payload, and how.
 */
export class Rendezvous {
  /**
   * The selected protocol's move, for the program's messages from other nodes. The plain move is
   * used instead for a collective's message, for a list, and if the sender's array is private.
   */
  betweenNodes: Move;
  /** Whether the selected protocol can fill a private array: see `Protocol.isPipelined`. */
  isPipelined = true;
  private readonly plain: Move;
  private readonly byAgent: Move;

  constructor(private readonly port: Port) {
    this.betweenNodes = this.plain = plainMove(port);
    this.byAgent = port instanceof HostPort ? handOver(port, this.plain) : this.plain;
    port.on(MessageKind.Cts, (record) => serveCts(port, record));
  }

  sendRts(send: Send): void {
    const { port } = this;
    const { firmware } = port;
    const { destination } = send;
    const isLocal = port.isLocal(destination);
    const key =
      send.array === null && !isLocal
        ? port.regions.register(send.address, send.bytes, send.isList)
        : 0;
    if (key !== 0) send.release = () => port.regions.deregister(key);
    send.pushed = 0;
    const previous =
      send.upperHeader === null ? firmware.numberMessage(destination, send.context, send.tag) : 0;
    const number = firmware.lastNumberSentTo(destination);
    const fields = { token: port.events.issue(send), key, number, previous };
    sendRts(port, send, fields);

    // The agent does not see an RTS within a node, so it gets a copy if the receiver is computing.
    // The receiver arms its offloaded receive queue and then polls its mailbox, so either it sees
    // the RTS or the load below sees the queue armed.
    if (send.upperHeader !== null || !isLocal || destination === port.self) return;
    const arming: Arming = port.memory.load(offloadedQueueOf(port, destination) + ARMING);
    if (arming === Arming.Computing) sendRts(port, send, fields, port.agent);
  }

  /** Moves the payload of a matched RTS to the sink, and then calls `finished`. */
  accept(message: Message, sink: TransferEnd, finished: () => void): void {
    const { port } = this;
    const isReadable = message.address !== 0;
    if (message.upperHeader !== 0) return this.plain(message, sink, finished);
    if (isReadable && port.isLocal(message.source)) {
      // A rank that is inside a blocking call can as well copy the payload itself.
      const canOverlap = sink.isNonBlocking && !port.isBlocked && port.bell.awakeCount.hasSpareCore;
      if (!sink.isNonBlocking && canHalve(port, message, sink))
        return copyInHalves(port, message, sink, finished);
      return (canOverlap ? this.byAgent : this.plain)(message, sink, finished);
    }

    // A non-blocking receive into a private array is staged in node memory. Otherwise its chunks
    // would stop when the rank returned to the program, which would hold up the sender. A view is
    // staged too, as it is filled fastest in one pass.
    const move = isReadable && !message.isList && !sink.isList ? this.betweenNodes : this.plain;
    const { array, isNonBlocking } = sink;
    const needsNodeMemory = move !== this.plain && !this.isPipelined;
    const isStaged =
      array !== null && (isNonBlocking || array instanceof Pieces || needsNodeMemory);
    const staging = isStaged ? tryStaging(port, message.bytes) : 0;
    if (staging === 0) return move(message, sink, finished);
    move(message, Object.assign(sinkAt(staging), { isNonBlocking }), () => {
      copyToSink(port.memory, sink, { address: staging, isList: false }, message.bytes);
      port.arena.free(staging);
      finished();
    });
  }
}
