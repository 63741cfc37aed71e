/**
 * The fabric between the nodes of one process. Packets in transit lie in the *wire*, a separate
 * shared memory that is laid out like a node's, with a mailbox for each node and rail. The sending
 * agent writes each packet there as a record, and the mailbox publishes it:
 *
 *   | the mailbox's word | bytes | the packet, less its first word |
 *
 * The sender writes a multicast only once, to a block of the wire, and the record in each
 * receiver's mailbox refers to that. Every receiving agent copies the packet out, and the last
 * frees the block.
 *
 *   record   | the mailbox's word | -bytes | the block's address |
 *   block    | receivers that have yet to copy it | the packet, less its first word |
 *
 * RDMA bypasses the wire: the agent copies directly between the two nodes' memories.
 */
import { RECORDS_BEFORE_RING } from "../firmware/abi/record.js";
import { Arena } from "../memory/arena.js";
import type { AwakeCount } from "../memory/awake-count.js";
import { Doorbell } from "../memory/doorbell.js";
import type { Handle } from "../memory/firmware-calls.js";
import { memcpy, NodeMemory } from "../memory/node-memory.js";
import { type Fabric, MTU, type RecordHandler } from "./fabric.js";
import { moveBytes, type Transfer } from "./rdma.js";
import { AGENT_THREAD_INDEX } from "./topology.js";

/** For a packet of up to this many bytes, a loop is quicker than setting up a memcpy. */
const SHORT_PACKET = 256;

/** The memories that the agents of one process share. No rank is given this object. */
export interface LocalNetwork {
  wire: WebAssembly.Memory;
  nodes: WebAssembly.Memory[];
}

/** The writer to another agent's mailbox on the wire, and that agent's doorbell. */
interface Link {
  readonly writer: Handle;
  readonly bell: Doorbell;
}

export class LocalFabric implements Fabric {
  readonly hasMulticast = true;
  private readonly wire: NodeMemory;
  /** This arena supplies the blocks for multicasts, and the pages for the wire's mailboxes. */
  private readonly wireArena: Arena;
  private readonly arrivals: Handle;
  private readonly links: (Link | undefined)[] = [];
  private readonly receiveBuffer: number;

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
    this.arrivals = this.wire.firmware.openMailboxReader(node, rail);
    this.receiveBuffer = arena.allocate(MTU);
  }

  send(node: number, packet: number, bytes: number): void {
    const { wire } = this;
    const { writer, bell } = (this.links[node] ??= this.connect(node));
    const frame = wire.firmware.claimInMailbox(writer, 4 + bytes) >>> 0;
    wire.i32[(frame >>> 2) + 1] = bytes;
    copyAcross(wire, frame + 8, this.memory, packet + 4, bytes - 4);
    wire.firmware.publishInMailbox(writer);
    bell.ring();
  }

  multicast(nodes: readonly number[], packet: number, bytes: number): void {
    const { wire } = this;
    const block = this.wireArena.allocate(bytes);
    wire.i32[block >>> 2] = nodes.length;
    copyAcross(wire, block + 4, this.memory, packet + 4, bytes - 4);
    for (const node of nodes) {
      const { writer, bell } = (this.links[node] ??= this.connect(node));
      const frame = wire.firmware.claimInMailbox(writer, 12) >>> 0;
      wire.i32[(frame >>> 2) + 1] = -bytes;
      wire.u32[(frame >>> 2) + 2] = block;
      wire.firmware.publishInMailbox(writer);
      bell.ring();
    }
  }

  poll(handler: RecordHandler): boolean {
    const { wire, memory, receiveBuffer } = this;
    const frame = wire.firmware.readMailbox(this.arrivals) >>> 0;
    if (frame === 0) return false;
    const isMulticast = wire.i32[(frame >>> 2) + 1] < 0;
    const bytes = Math.abs(wire.i32[(frame >>> 2) + 1]);
    const packet = isMulticast ? wire.u32[(frame >>> 2) + 2] : frame + 4;
    copyAcross(memory, receiveBuffer + 4, wire, packet + 4, bytes - 4);
    if (isMulticast && Atomics.sub(wire.i32, packet >>> 2, 1) === 1) this.wireArena.free(packet);
    memory.i32[receiveBuffer >>> 2] = bytes;
    handler.handle(receiveBuffer);
    return true;
  }

  rdma(transfer: Transfer, done: (isDelivered: boolean) => void): void {
    moveBytes(this.memory, this.network.nodes[transfer.node].buffer, transfer, this.awakeCount);
    done(true);
  }

  private connect(node: number): Link {
    const words = new Int32Array(this.network.nodes[node].buffer);
    return {
      writer: this.wire.firmware.openMailboxWriter(node, this.rail, RECORDS_BEFORE_RING),
      bell: new Doorbell(words, AGENT_THREAD_INDEX, this.awakeCount),
    };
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
