/**
 * Carries the packets of one `MpiFabric` as MPI messages. They share a tag, so MPI keeps those
 * between two nodes in order.
 *
 *   message   | packet | packet | ... | 0 |
 *   packet    | length in bytes | the rest of the packet | padding to a multiple of 8 |
 *
 * The length is negated for a packet of `sendWords`, which is for the fabric itself.
 *
 * An MPI message can cost a system call at each end, however short it is, so packets are coalesced.
 * A *burst* lasts while the agent sends some packet between each two polls. Its first packet to a
 * node leaves at once, and the later ones share messages, which leave when the burst ends.
 */
import type { Arena } from "../../memory/arena.js";
import { alignUp } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { MTU, type RecordHandler } from "../fabric.js";
import { type Channel, RECEIVED, RequestQueue } from "./channel.js";
import type { MpiHandle } from "./system-mpi.js";

const POSTED_RECEIVES = 16;
const NO_REQUEST = 0;
/** The MPI library searches its queues linearly, so sends beyond this many wait in `Packets`. */
const MAX_SENDS_IN_FLIGHT = 64;
/** A burst is ended after this many polls, as it delays its packets and any that have arrived. */
const MAX_BURST_POLLS = 32;
const PACKET_ALIGNMENT = 8;
const END_BYTES = 4;
const MAX_MESSAGE_BYTES = MTU + END_BYTES;

/** An MPI message that has yet to be posted. `bytes` counts its packets and their padding. */
interface Outgoing {
  readonly node: number;
  readonly block: number;
  bytes: number;
  next: Outgoing | undefined;
}

export class Packets {
  private readonly sends: RequestQueue;
  /** The list of messages that wait for a burst to end, or for room among the sends in flight. */
  private firstWaiting: Outgoing | undefined;
  private lastWaiting: Outgoing | undefined;
  /** The last waiting message to each node, which further packets join. */
  private readonly open: (Outgoing | undefined)[] = [];
  /** The number of the last burst in which each node was sent a packet. */
  private readonly lastBursts: number[] = [];
  private burst = 0;
  private burstPolls = 0;
  private hasSentSincePoll = false;
  private readonly receiveBuffers: number[];
  /**
   * A receive for each buffer. MPI matches them in the order posted, so they are tested in turn.
   */
  private readonly receives: MpiHandle[];
  private turn = 0;

  constructor(
    private readonly channel: Channel,
    private readonly tag: number,
    private readonly memory: NodeMemory,
    private readonly arena: Arena,
  ) {
    this.sends = new RequestQueue(channel.mpi);
    this.receiveBuffers = Array.from({ length: POSTED_RECEIVES }, () =>
      arena.allocate(MAX_MESSAGE_BYTES),
    );
    this.receives = this.receiveBuffers.map((receiveBuffer) => this.postReceive(receiveBuffer));
  }

  get isBusy(): boolean {
    return this.sends.length > 0 || this.firstWaiting !== undefined;
  }

  /** Sends a copy of a packet. */
  send(node: number, packet: number, bytes: number): void {
    const copy = this.claim(node, bytes);
    this.memory.copy(copy, packet, bytes);
    this.memory.i32[copy >>> 2] = bytes;
    this.commit(node, copy, bytes);
  }

  /** Sends a packet that has these words after its length. */
  sendWords(node: number, words: readonly number[]): void {
    const { i32 } = this.memory;
    const bytes = 4 * (1 + words.length);
    const packet = this.claim(node, bytes);
    i32[packet >>> 2] = -bytes;
    for (let i = 0; i < words.length; i++) i32[(packet >>> 2) + 1 + i] = words[i];
    this.commit(node, packet, bytes);
  }

  /** Posts the waiting messages, as far as the limit on sends in flight allows. */
  flush(): void {
    while (this.firstWaiting !== undefined && this.sends.length < MAX_SENDS_IN_FLIGHT) {
      const message = this.firstWaiting;
      this.firstWaiting = message.next;
      if (this.open[message.node] === message) this.open[message.node] = undefined;
      this.post(message.node, message.block, message.bytes);
    }
  }

  poll(handler: RecordHandler): boolean {
    if (this.hasSentSincePoll) {
      this.hasSentSincePoll = false;
      if (++this.burstPolls < MAX_BURST_POLLS) return true;
    }
    const endsBurst = this.burstPolls > 0;
    if (endsBurst) {
      this.burst++;
      this.burstPolls = 0;
    }
    const hasCompleted = this.sends.poll();
    this.flush();
    return this.receive(handler) || hasCompleted || endsBurst;
  }

  close(): void {
    for (const request of this.receives.splice(0))
      if (request !== NO_REQUEST) this.channel.mpi.cancel(request);
  }

  /**
   * Returns the address for a packet: in a waiting message, or in a block that is to leave alone.
   */
  private claim(node: number, bytes: number): number {
    const padded = alignUp(bytes, PACKET_ALIGNMENT);
    let message = this.open[node];
    if (message === undefined) {
      if (this.lastBursts[node] !== this.burst && this.sends.length < MAX_SENDS_IN_FLIGHT)
        return this.arena.allocate(padded + END_BYTES);
      message = this.openMessage(node);
    } else if (message.bytes + padded > MTU) {
      this.flush();
      message = this.openMessage(node);
    }
    message.bytes += padded;
    return message.block + message.bytes - padded;
  }

  private commit(node: number, packet: number, bytes: number): void {
    this.hasSentSincePoll = true;
    this.lastBursts[node] = this.burst;
    if (this.open[node] === undefined) this.post(node, packet, alignUp(bytes, PACKET_ALIGNMENT));
  }

  private openMessage(node: number): Outgoing {
    const block = this.arena.allocate(MAX_MESSAGE_BYTES);
    const message: Outgoing = { node, block, bytes: 0, next: undefined };
    if (this.firstWaiting === undefined || this.lastWaiting === undefined)
      this.firstWaiting = message;
    else this.lastWaiting.next = message;
    return (this.lastWaiting = this.open[node] = message);
  }

  /** Sends the packets in an arena block, and frees the block once the send is complete. */
  private post(node: number, block: number, bytes: number): void {
    this.memory.i32[(block + bytes) >>> 2] = 0;
    const request = this.channel.send(node, this.tag, block, bytes + END_BYTES);
    this.sends.add(request, () => this.arena.free(block));
  }

  /** Passes the packets of the next message to `handler`, and returns whether there was one. */
  private receive(handler: RecordHandler): boolean {
    const { channel, turn } = this;
    if (!channel.mpi.test(this.receives[turn])) return false;
    channel.count(RECEIVED);
    // If the handler throws, `close` must not cancel this request, which MPI has already freed.
    this.receives[turn] = NO_REQUEST;
    const { i32 } = this.memory;
    for (let packet = this.receiveBuffers[turn]; i32[packet >>> 2] !== 0;) {
      // The length is read first, as the handler may overwrite the packet.
      const bytes = Math.abs(i32[packet >>> 2]);
      handler.handle(packet);
      packet += alignUp(bytes, PACKET_ALIGNMENT);
    }
    this.receives[turn] = this.postReceive(this.receiveBuffers[turn]);
    this.turn = (turn + 1) % POSTED_RECEIVES;
    return true;
  }

  private postReceive(buffer: number): MpiHandle {
    return this.channel.receive(this.channel.mpi.anySource, this.tag, buffer, MAX_MESSAGE_BYTES);
  }
}
