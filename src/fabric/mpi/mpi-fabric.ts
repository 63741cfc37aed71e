import type { Fabric, RecordHandler } from "../fabric.js";
import { Direction, type Transfer } from "../rdma.js";
import type { Channel } from "./channel.js";
import { Packets } from "./packets.js";
import { type LocalNode, RemoteMemory } from "./remote-memory.js";

/** Each rail has one MPI tag for packets, one for the data of reads and one for that of writes. */
const TAGS_PER_RAIL = 3;

/**
 * The fabric between nodes that are separate processes, built on the system's MPI library. An
 * arriving message rings no doorbell, so the agent must keep polling even when it is idle.
 */
export class MpiFabric implements Fabric, RecordHandler {
  /** MPI has no multicast that the receivers need not call. */
  readonly hasMulticast = false;
  private readonly packets: Packets;
  private readonly remote: RemoteMemory;
  private receiver: RecordHandler | null = null;

  constructor(
    channel: Channel,
    private readonly local: LocalNode,
    rail: number,
  ) {
    const tag = TAGS_PER_RAIL * rail;
    const tags = { [Direction.Read]: tag + 1, [Direction.Write]: tag + 2 };
    this.packets = new Packets(channel, tag, local.memory, local.arena);
    this.remote = new RemoteMemory(channel, this.packets, tags, local);
  }

  /** Whether sends or transfers are under way. MPI advances them only while it is being called. */
  get isBusy(): boolean {
    return this.packets.isBusy || this.remote.isBusy;
  }

  send(node: number, packet: number, bytes: number): void {
    this.packets.send(node, packet, bytes);
  }

  multicast(nodes: readonly number[], packet: number, bytes: number): void {
    for (const node of nodes) this.send(node, packet, bytes);
  }

  poll(handler: RecordHandler): boolean {
    this.receiver = handler;
    // Testing for a packet lets MPI advance the transfers too, so they are tested second.
    const hasPackets = this.packets.poll(this);
    return this.remote.poll() || hasPackets;
  }

  handle(packet: number): void {
    if (this.local.memory.i32[packet >>> 2] < 0) this.remote.serve(packet);
    else this.receiver?.handle(packet);
  }

  rdma(transfer: Transfer, done: (isDelivered: boolean) => void): void {
    this.remote.start(transfer, () => done(true));
  }

  close(): void {
    this.packets.close();
    this.remote.close();
  }
}
