import { type Fabric, MTU, type RecordHandler } from "../../fabric/fabric.js";
import type { FaultPlan } from "../../fabric/fault-plan.js";
import { FaultyFabric } from "../../fabric/faulty-fabric.js";
import type { Transfer } from "../../fabric/rdma.js";
import type { Arena } from "../../memory/arena.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { Counter } from "../../observe/counters.js";
import { DATAGRAMS, type Network, UNRECOVERED } from "../network.js";
import { lengthOf } from "../record.js";
import {
  type Frame,
  FrameType,
  HEADER_WORDS,
  isIntact,
  trafficClassOf,
  newFrame,
  seal,
  SEQUENCE,
  SOURCE,
  STREAM,
  TYPE,
  typeOf,
} from "./frame.js";
import type { RecoveryNic } from "./nic.js";
import { ReliableConnection } from "./reliable-connection.js";
import { Retries } from "./retries.js";
import { StreamReceiver } from "./stream-receiver.js";
import { StreamSender } from "./stream-sender.js";

export interface RecoverySetup extends Omit<
  RecoveryNic,
  "hasMulticast" | "transmit" | "sendReliably"
> {
  memory: Pick<NodeMemory, "bytes" | "i32">;
  arena: Pick<Arena, "allocate">;
}

/** Wraps a fabric in the fault injector, and returns a network that recovers from its faults. */
export function networkWithFaults(
  fabric: Fabric,
  plan: FaultPlan,
  setup: RecoverySetup,
  rail = 0,
): RecoveringNetwork {
  const { node, memory, arena, alarms } = setup;
  const faulty = new FaultyFabric(fabric, plan, {
    node,
    rail,
    bytes: memory.bytes,
    scratch: arena.allocate(MTU),
    createTimer: (ring) => alarms.create(ring),
    trafficClassOf: (packet) => trafficClassOf(memory.i32[(packet >>> 2) + TYPE]),
  });
  return new RecoveringNetwork(faulty, setup);
}

/**
 * Gives an agent the delivery guarantees of `Network` over a fabric that drops, duplicates,
 * reorders and corrupts. Ordinary records go over a reliable connection to each node, datagrams and
 * multicasts go on streams that recover by NACKs, and a failed RDMA transfer is retried.
 */
export class RecoveringNetwork implements Network {
  readonly isLossy = true;
  readonly hasMulticast: boolean;
  private readonly nic: RecoveryNic;
  private readonly words: Int32Array;
  /** The address of the buffer in node memory from which each frame is given to the fabric. */
  private readonly outbox: number;
  private readonly connections = new Map<number, ReliableConnection>();
  private readonly senders = new Map<number, StreamSender>();
  private readonly receivers = new Map<number, StreamReceiver>();

  constructor(
    private readonly fabric: Fabric,
    { memory, arena, ...nic }: RecoverySetup,
  ) {
    this.hasMulticast = fabric.hasMulticast;
    this.words = memory.i32;
    this.outbox = arena.allocate(MTU);
    this.nic = {
      ...nic,
      hasMulticast: fabric.hasMulticast,
      transmit: (nodes, frame) => this.transmit(nodes, frame),
      sendReliably: (node, frame) => this.connectionTo(node).send(frame),
    };
  }

  /** How many frames are kept in case they must be sent again. */
  get copies(): number {
    const holders = [...this.connections.values(), ...this.senders.values()];
    return holders.reduce((sum, holder) => sum + holder.copies, 0);
  }

  send(node: number, record: number): void {
    this.connectionTo(node).send(this.frameOf(FrameType.Reliable, 0, record));
  }

  sendDatagram(node: number, record: number): void {
    const frame = this.frameOf(FrameType.Datagram, DATAGRAMS, record);
    this.senderTo(node, DATAGRAMS).send([node], frame);
  }

  multicast(nodes: readonly number[], record: number, stream: number): void {
    const frame = this.frameOf(FrameType.Multicast, stream, record);
    if (stream === UNRECOVERED) this.transmit(nodes, frame);
    else this.senderTo(nodes[0], stream).send(nodes, frame);
  }

  expect(node: number, stream: number, change: 1 | -1): void {
    this.receiverFrom(node, stream).expect(change);
  }

  rdma(transfer: Transfer, done: () => void): void {
    const retries = new Retries(this.nic, transfer.node, "an RDMA transfer");
    const settle = (isDelivered: boolean): void => {
      if (isDelivered) return done();
      alarm.set(retries.timeoutMs);
      retries.noteFailure();
    };
    const alarm = this.nic.alarms.create(() => {
      this.nic.counters.add(Counter.retransmits);
      this.fabric.rdma(transfer, settle);
    });
    this.fabric.rdma(transfer, settle);
  }

  poll(handler: RecordHandler): boolean {
    return this.fabric.poll({
      handle: (packet) => {
        const frame = this.wordsAt(packet, this.words[packet >>> 2]);
        if (isIntact(frame) && this.admit(frame)) handler.handle(packet + 4 * HEADER_WORDS);
      },
    });
  }

  /** Processes an intact frame, and returns whether it holds a record to deliver. */
  private admit(frame: Frame): boolean {
    const type = typeOf(frame);
    const node = frame[SOURCE];
    const stream = frame[STREAM];
    const sequence = frame[SEQUENCE];
    if (type >= FrameType.Reliable && !this.connectionTo(node).admit(sequence)) return false;
    switch (type) {
      case FrameType.Reliable:
        return true;
      case FrameType.Datagram:
      case FrameType.Multicast:
        return stream === UNRECOVERED || this.receiverFrom(node, stream).admit(sequence);
      case FrameType.Ack:
        this.connectionTo(node).handleAck(sequence);
        break;
      case FrameType.Nack:
        this.connectionTo(node).handleNack(sequence);
        break;
      case FrameType.StreamNack:
        this.senderTo(node, stream).handleNack(node, frame.subarray(HEADER_WORDS));
        break;
      case FrameType.Notice:
        this.receiverFrom(node, stream).handleNotice();
        break;
      case FrameType.Poll:
        this.receiverFrom(node, stream).handlePoll();
        break;
      case FrameType.Receipt:
        this.senderTo(node, stream).handleReceipt(node, frame.subarray(HEADER_WORDS));
        break;
    }
    return false;
  }

  private transmit(nodes: readonly number[], frame: Frame): void {
    const { fabric, outbox } = this;
    seal(frame, this.nic.node);
    this.words.set(frame, outbox >>> 2);
    if (typeOf(frame) === FrameType.Multicast) fabric.multicast(nodes, outbox, frame.byteLength);
    else fabric.send(nodes[0], outbox, frame.byteLength);
  }

  private frameOf(type: FrameType, stream: number, record: number): Frame {
    return newFrame(type, stream, this.wordsAt(record, lengthOf(this.words, record)));
  }

  private wordsAt(address: number, bytes: number): Int32Array {
    return this.words.subarray(address >>> 2, (address >>> 2) + Math.ceil(bytes / 4));
  }

  private connectionTo(node: number): ReliableConnection {
    return getOrCreate(this.connections, node, () => new ReliableConnection(this.nic, node));
  }

  /**
   * Each destination has its own datagram stream, whereas a multicast stream serves all its nodes.
   */
  private senderTo(node: number, stream: number): StreamSender {
    const key = keyOf(stream === DATAGRAMS ? node : 0, stream);
    return getOrCreate(this.senders, key, () => new StreamSender(this.nic, stream));
  }

  private receiverFrom(node: number, stream: number): StreamReceiver {
    const key = keyOf(node, stream);
    return getOrCreate(this.receivers, key, () => new StreamReceiver(this.nic, node, stream));
  }
}

/** Combines a node and a stream into one map key. A node's number fits 16 bits. */
function keyOf(node: number, stream: number): number {
  return stream * 2 ** 16 + node;
}

function getOrCreate<T>(map: Map<number, T>, key: number, create: () => T): T {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}
