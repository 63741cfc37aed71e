import { MTU } from "../fabric/fabric.js";
import { Direction, type Transfer } from "../fabric/rdma.js";
import type { Arena } from "../memory/arena.js";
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
  queuePairOf,
  readdress,
  sourceOf,
  writeEndpoints,
} from "./record.js";
import type { ThreadContext } from "./thread-context.js";
import { beginRecordSpan } from "./trace-hooks.js";

/**
 * The port of an agent, the thread that stands for a node's NIC. It relays records between the
 * node's ranks and the network, and carries out the RDMA that those ranks request. A record that is
 * addressed to the agent itself goes to the handler registered with `on`.
 */
export class AgentPort extends Port {
  readonly isLossy: boolean;
  /**
   * A messaging protocol may set this hook to intercept each record that is about to leave the
   * node. If the hook returns true the record is not sent, and the protocol may `transmit` it
   * later.
   */
  interceptOutgoing: ((record: number) => boolean) | undefined;
  /** This hook is called with each record that has just been relayed to a rank of this node. */
  onDelivered: ((record: number) => void) | undefined;
  /**
   * If true, records that arrive on a connection go through the agent's own queue to the rank, not
   * through the connection's ring. A protocol sets this when the records that its agent sends to a
   * rank must stay in order with the relayed ones.
   */
  sharesReceiveQueue = false;
  private readonly network: Network;
  private readonly queuePairs = new QueuePairs(this);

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
    // Each fan-out, and each record for another node, is built in this one buffer.
    this.openFirmware(this.arena.allocate(MTU));
    const { i32, u32 } = this.memory;
    this.on(NicKind.Rdma, (record) => {
      const rank = sourceOf(i32, record);
      const request = readRdmaRequest(u32, record);
      this.rdma(request, () => this.signal(rank, request.token), rank);
    });
    this.on(NicKind.FanOut, (record) => this.fanOut(record));
    this.on(NicKind.Expect, (record) => {
      const body = (record >>> 2) + BODY;
      this.expect(i32[body], i32[body + 1], i32[body + 2] > 0 ? 1 : -1);
    });
    manageConnections(this, this.queuePairs, connections);
  }

  get timeoutMs(): number {
    return this.alarms.timeoutMs;
  }

  get isOnlyMailbox(): boolean {
    return this.topology.nodes === 1 && this.alarms.pending.size === 0;
  }

  poll(): boolean {
    const fromRanks = this.firmware.poll() !== 0;
    const fromNetwork = this.network.poll(this);
    // Timers wait for a pass in which the network is idle, as a packet may cancel one of them.
    const hasWorked = fromNetwork || this.alarms.poll() || fromRanks;
    this.firmware.ringOwedBells();
    return hasWorked;
  }

  /** Acts on a record, or passes it on towards its destination. */
  override handle(record: number): void {
    const { tracer } = this;
    if (tracer === undefined) return this.forward(record);
    beginRecordSpan(tracer, this.self, this.memory.i32, record);
    this.forward(record);
    tracer.end();
  }

  protected route(record: number, isDatagram: boolean): void {
    if (isDatagram) this.network.sendDatagram(this.countPacket(record), record);
    else this.handle(record);
  }

  private forward(record: number): void {
    const words = this.memory.i32;
    const destination = destinationOf(words, record);
    if (kindOf(words, record) === NicKind.FanOut) return this.fanOut(record);
    if (destination === this.self) return super.handle(record);
    if (destination < 0 || this.isLocal(destination)) {
      if (destination < 0) this.deliverOnConnection(record);
      else this.firmware.relayRecord(record, destination, 0);
      this.onDelivered?.(record);
    } else if (this.interceptOutgoing?.(record) !== true) this.transmit(record);
  }

  /** Sends a record to its destination's node, on the connection to that rank if there is one. */
  transmit(record: number): void {
    const words = this.memory.i32;
    const destination = destinationOf(words, record);
    const source = sourceOf(words, record);
    const node = this.countPacket(record);
    const remote = this.queuePairs.find(source, destination)?.remote ?? UNKNOWN;
    if (remote === UNKNOWN) return this.network.send(node, record, source);
    addressToQueuePair(words, record, remote);
    this.network.send(node, record, source);
    // The endpoints are restored because a multisend sends the same record again.
    writeEndpoints(words, record, source, destination);
  }

  expect(source: number, stream: number, change: 1 | -1): void {
    if (!this.isLocal(source)) this.network.expect(this.topology.nodeOf(source), stream, change);
  }

  rdma(transfer: Transfer, done: () => void, origin = this.self): void {
    this.counters.add(Counter.rdma);
    // An RDMA read only fetches what an RTS (request to send) has announced, and the RTS has
    // already been counted as a packet.
    if (transfer.direction === Direction.Write) this.counters.add(Counter.packets);
    this.network.rdma(transfer, this.tracer?.inSpan("rdma done", done) ?? done, origin);
  }

  private deliverOnConnection(record: number): void {
    const words = this.memory.i32;
    const pair = this.queuePairs.withNumber(queuePairOf(words, record));
    writeEndpoints(words, record, pair.peer, pair.rank);
    const ring = this.sharesReceiveQueue ? 0 : this.queuePairs.ringOf(pair);
    this.firmware.relayRecord(record, pair.rank, ring);
  }

  /** Counts an outgoing record as a packet or an acknowledgement, and returns its target node. */
  private countPacket(record: number): number {
    const words = this.memory.i32;
    const kind = kindOf(words, record);
    // Handshake and bootstrap records have counters of their own.
    if (kind !== NicKind.Handshake && kind !== NicKind.Bootstrap)
      this.counters.add(roleOf(kind) === "acknowledgement" ? Counter.acks : Counter.packets);
    return this.topology.nodeOf(destinationOf(words, record));
  }

  /**
   * Delivers the record inside a fan-out. A multisend readdresses the one buffer and sends it again
   * for each destination (Buntinas, 2003, section 2.4). A multicast gives the whole fan-out to the
   * network once, and each agent copies the inner record to the destinations on its own node.
   */
  private fanOut(record: number): void {
    const words = this.memory.i32;
    const { stream, destinations, inner } = readFanOut(this.memory, record);
    if (stream !== MULTISEND && this.isLocal(sourceOf(words, record))) {
      const nodes = new Set(destinations.map((endpoint) => this.topology.nodeOf(endpoint)));
      nodes.delete(this.thread.node);
      this.counters.add(Counter.multicasts);
      if (nodes.size > 0) {
        this.counters.add(Counter.packets, this.network.hasMulticast ? 1 : nodes.size);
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
