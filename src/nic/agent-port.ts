import { MTU } from "../fabric/fabric.js";
import { Direction, type Transfer } from "../fabric/rdma.js";
import type { Arena } from "../memory/arena.js";
import type { Doorbell } from "../memory/doorbell.js";
import { Counter } from "../observe/counters.js";
import type { Tracer } from "../observe/trace/tracer.js";
import type { Alarms } from "./alarms.js";
import { manageConnections } from "./connections/manager.js";
import type { ConnectionMode } from "./connections/modes.js";
import { QueuePairs, UNKNOWN } from "./connections/queue-pairs.js";
import { MULTISEND, readFanOut } from "./fan-out.js";
import { NicKind, roleOf } from "./kinds.js";
import type { Network } from "./network.js";
import { Port } from "./port.js";
import { readRdmaRequest } from "./rdma-request.js";
import {
  addressToQueuePair,
  BODY,
  destinationOf,
  kindOf,
  lengthOf,
  queuePairOf,
  readdress,
  sourceOf,
  writeEndpoints,
} from "./record.js";
import type { ThreadContext } from "./thread-context.js";
import { beginRecordSpan } from "./trace-hooks.js";

/**
 * The NIC itself. It relays records between its node's ranks and the network, and carries out their
 * RDMA. Records addressed to the agent go to whatever has been plugged in with `on`.
 */
export class AgentPort extends Port {
  readonly isLossy: boolean;
  /** Lets a protocol keep a record that is leaving the node, and `transmit` it later if at all. */
  detain: ((record: number) => boolean) | undefined;
  /** Shows a protocol each record that has just been relayed to a rank of this node. */
  onDelivered: ((record: number) => void) | undefined;
  /** For a protocol whose words to a rank must keep their order with what connections bring it. */
  sharesReceiveQueue = false;
  private readonly network: Network;
  private readonly packetBuffer: number;
  private readonly queuePairs = new QueuePairs(this);
  private begun = 0;
  /** Rung at the end of a pass: a rank woken earlier might take the agent's core from it. */
  private readonly bellsToRing = new Set<Doorbell>();

  constructor(
    thread: ThreadContext,
    readonly alarms: Alarms,
    connect: (arena: Arena) => Network,
    connections: ConnectionMode = "on-demand",
    tracer?: Tracer,
  ) {
    super(thread, tracer);
    this.network = connect(this.arena);
    this.isLossy = this.network.isLossy;
    this.packetBuffer = this.arena.allocate(MTU);
    const { i32, u32 } = this.memory;
    this.on(NicKind.Rdma, (record) => {
      const rank = sourceOf(i32, record);
      const request = readRdmaRequest(u32, record);
      this.rdma(request, () => this.signal(rank, request.token), rank);
    });
    this.on(NicKind.Expect, (record) => {
      const body = (record >>> 2) + BODY;
      this.expect(i32[body], i32[body + 1], i32[body + 2] > 0 ? 1 : -1);
    });
    manageConnections(this, this.queuePairs, connections);
  }

  get timeoutMs(): number {
    return this.alarms.timeoutMs;
  }

  poll(): boolean {
    const fromRanks = this.mailbox.poll(this);
    const fromNetwork = this.network.poll(this);
    // What has arrived may be the very thing that a timer is waiting for.
    const hasWorked = fromNetwork || this.alarms.poll() || fromRanks;
    if (this.bellsToRing.size > 0) {
      for (const bell of this.bellsToRing) bell.ring();
      this.bellsToRing.clear();
    }
    return hasWorked;
  }

  override handle(record: number): void {
    const { tracer } = this;
    if (tracer === undefined) return this.route(record);
    beginRecordSpan(tracer, this.self, this.memory.i32, record);
    this.route(record);
    tracer.end();
  }

  private route(record: number): void {
    const words = this.memory.i32;
    const destination = destinationOf(words, record);
    if (kindOf(words, record) === NicKind.FanOut) return this.fanOut(record);
    if (destination === this.self) return super.handle(record);
    if (destination < 0 || this.isLocal(destination)) {
      if (destination < 0) this.deliverOnConnection(record);
      else this.deliver(record, destination);
      this.onDelivered?.(record);
    } else if (this.detain?.(record) !== true) this.transmit(record);
  }

  /** Sends a record to its node. */
  transmit(record: number): void {
    const words = this.memory.i32;
    const destination = destinationOf(words, record);
    const source = sourceOf(words, record);
    const node = this.countPacket(record);
    const remote = this.queuePairs.find(source, destination)?.remote ?? UNKNOWN;
    if (remote === UNKNOWN) return this.network.send(node, record, source);
    addressToQueuePair(words, record, remote);
    this.network.send(node, record, source);
    // A multisend uses the record again.
    writeEndpoints(words, record, source, destination);
  }

  commit(): void {
    const record = this.begun;
    if (record === this.packetBuffer) return this.handle(record);
    const writer = this.writerTo(destinationOf(this.memory.i32, record));
    writer.publish();
    this.bellsToRing.add(writer.bell);
  }

  override commitDatagram(): void {
    if (this.begun !== this.packetBuffer) return this.commit();
    this.network.sendDatagram(this.countPacket(this.begun), this.begun);
  }

  expect(source: number, stream: number, change: 1 | -1): void {
    if (!this.isLocal(source)) this.network.expect(this.topology.nodeOf(source), stream, change);
  }

  rdma(transfer: Transfer, done: () => void, origin = this.self): void {
    this.counters.add(Counter.rdma);
    // A read only fetches what an offer has announced, and that was counted as a packet.
    if (transfer.direction === Direction.Write) this.counters.add(Counter.packets);
    this.network.rdma(transfer, this.tracer?.inSpan("rdma done", done) ?? done, origin);
  }

  protected claim(destination: number, bytes: number): number {
    const isLocal = this.isLocal(destination);
    return (this.begun = isLocal ? this.writerTo(destination).claim(bytes) : this.packetBuffer);
  }

  protected claimFanOut(): number {
    return (this.begun = this.packetBuffer);
  }

  private deliver(record: number, destination: number): void {
    const words = this.memory.i32;
    const bytes = lengthOf(words, record);
    this.memory.copy(this.claim(destination, bytes) + 4, record + 4, bytes - 4);
    this.commit();
  }

  private deliverOnConnection(record: number): void {
    const words = this.memory.i32;
    const pair = this.queuePairs.withNumber(queuePairOf(words, record));
    writeEndpoints(words, record, pair.peer, pair.rank);
    if (this.sharesReceiveQueue) return this.deliver(record, pair.rank);
    const ring = this.queuePairs.ringOf(pair);
    const bytes = lengthOf(words, record);
    this.memory.copy(ring.claim(bytes) + 4, record + 4, bytes - 4);
    ring.publish();
    this.bellsToRing.add(this.writerTo(pair.rank).bell);
  }

  /** Returns the node that the record is for. */
  private countPacket(record: number): number {
    const words = this.memory.i32;
    const kind = kindOf(words, record);
    // These two have counters of their own.
    if (kind !== NicKind.Handshake && kind !== NicKind.Bootstrap)
      this.counters.add(roleOf(kind) === "acknowledgement" ? Counter.acks : Counter.packets);
    return this.topology.nodeOf(destinationOf(words, record));
  }

  /** The one buffer is readdressed and sent again for each destination (Buntinas, 2003, 2.4). */
  private fanOut(record: number): void {
    const words = this.memory.i32;
    const { stream, destinations, inner } = readFanOut(this.memory, record);
    if (stream !== MULTISEND && this.isLocal(sourceOf(words, record))) {
      const nodes = new Set(destinations.map((endpoint) => this.topology.nodeOf(endpoint)));
      nodes.delete(this.thread.node);
      this.counters.add(Counter.multicasts);
      if (nodes.size > 0) {
        this.counters.add(Counter.packets);
        this.network.multicast([...nodes], record, stream);
      }
    }
    for (const destination of destinations) {
      if (stream !== MULTISEND && !this.isLocal(destination)) continue;
      readdress(words, inner, destination);
      this.handle(inner);
    }
  }
}
