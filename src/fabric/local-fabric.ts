/**
 * The fabric between the nodes of one process. Packets in transit lie in the *wire*, a separate
 * shared memory that is laid out like a node's, with a mailbox for each node and rail. The sending
 * agent writes each packet there as a record, and the mailbox publishes it:
 *
 *   | the mailbox's word | bytes | the packet, less its first word |
 *
 * RDMA bypasses the wire: the agent copies directly between the two nodes' memories.
 */
import { Arena } from "../memory/arena.js";
import type { AwakeCount } from "../memory/awake-count.js";
import { Doorbell } from "../memory/doorbell.js";
import {
  mailboxAt,
  MailboxReader,
  MailboxWriter,
  RECORDS_BEFORE_RING,
  type RecordHandler,
  ringAfter,
} from "../memory/mailbox.js";
import { memcpy, NodeMemory } from "../memory/node-memory.js";
import { type Fabric, MTU } from "./fabric.js";
import { moveBytes, type Transfer } from "./rdma.js";
import { AGENT_THREAD_INDEX } from "./topology.js";

/** For a packet of up to this many bytes, a loop is quicker than setting up a memcpy. */
const SHORT_PACKET = 256;

/** The memories that the agents of one process share. No rank is given this object. */
export interface LocalNetwork {
  wire: WebAssembly.Memory;
  nodes: WebAssembly.Memory[];
}

export class LocalFabric implements Fabric, RecordHandler {
  private readonly wire: NodeMemory;
  private readonly wireArena: Arena;
  private readonly arrivals: MailboxReader;
  private readonly writers: (MailboxWriter | undefined)[] = [];
  private readonly receiveBuffer: number;
  private receiver: RecordHandler | null = null;

  constructor(
    private readonly network: LocalNetwork,
    node: number,
    firmware: WebAssembly.Module,
    private readonly memory: NodeMemory,
    arena: Arena,
    private readonly awakeCount: AwakeCount,
    private readonly rail: number,
  ) {
    this.wire = new NodeMemory(network.wire, firmware, node, memory.meter);
    this.wireArena = new Arena(this.wire);
    this.arrivals = new MailboxReader(this.wire, this.wireArena, mailboxAt(node, rail));
    this.receiveBuffer = arena.allocate(MTU);
  }

  send(node: number, packet: number, bytes: number): void {
    const writer = (this.writers[node] ??= this.connect(node));
    const frame = writer.claim(4 + bytes);
    this.wire.i32[(frame >>> 2) + 1] = bytes;
    copyAcross(this.wire, frame + 8, this.memory, packet + 4, bytes - 4);
    writer.publish();
    writer.bell.ring();
  }

  multicast(nodes: readonly number[], packet: number, bytes: number): void {
    for (const node of nodes) this.send(node, packet, bytes);
  }

  poll(handler: RecordHandler): boolean {
    this.receiver = handler;
    return this.arrivals.poll(this);
  }

  handle(frame: number): void {
    const bytes = this.wire.i32[(frame >>> 2) + 1];
    copyAcross(this.memory, this.receiveBuffer + 4, this.wire, frame + 8, bytes - 4);
    this.memory.i32[this.receiveBuffer >>> 2] = bytes;
    this.receiver?.handle(this.receiveBuffer);
  }

  rdma(transfer: Transfer, done: (isDelivered: boolean) => void): void {
    moveBytes(this.memory, this.network.nodes[transfer.node].buffer, transfer, this.awakeCount);
    done(true);
  }

  private connect(node: number): MailboxWriter {
    const words = new Int32Array(this.network.nodes[node].buffer);
    const bell = new Doorbell(words, AGENT_THREAD_INDEX, this.awakeCount);
    const mailbox = mailboxAt(node, this.rail);
    const policy = ringAfter(RECORDS_BEFORE_RING, this.wire.i32, mailbox);
    return new MailboxWriter(this.wire, this.wireArena, mailbox, bell, policy);
  }
}

function copyAcross(
  to: NodeMemory,
  target: number,
  from: NodeMemory,
  source: number,
  bytes: number,
): void {
  if (bytes > SHORT_PACKET)
    return memcpy(to.bytes, target, new Uint8Array(from.buffer, source, bytes));
  for (let i = 0; i < bytes; i += 4) to.i32[(target + i) >>> 2] = from.i32[(source + i) >>> 2];
}
