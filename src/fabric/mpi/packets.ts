import type { Arena } from "../../memory/arena.js";
import type { RecordHandler } from "../../memory/mailbox.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { MTU } from "../fabric.js";
import { type Channel, RECEIVED, RequestQueue } from "./channel.js";
import type { MpiHandle } from "./system-mpi.js";

const POSTED_RECEIVES = 16;
const NO_REQUEST = 0;
/** The MPI library searches its queues linearly, so sends beyond this many wait in `Packets`. */
const MAX_SENDS_IN_FLIGHT = 64;

interface Outgoing {
  node: number;
  block: number;
  bytes: number;
  next: Outgoing | undefined;
}

/**
 * Carries the packets of one `MpiFabric` as MPI messages. They share a tag, so MPI keeps those
 * between two nodes in order.
 */
export class Packets {
  private readonly sends: RequestQueue;
  /** The head of the list of packets that wait because MAX_SENDS_IN_FLIGHT sends are pending. */
  private firstWaiting: Outgoing | undefined;
  private lastWaiting: Outgoing | undefined;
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
    this.receiveBuffers = Array.from({ length: POSTED_RECEIVES }, () => arena.allocate(MTU));
    this.receives = this.receiveBuffers.map((receiveBuffer) => this.postReceive(receiveBuffer));
  }

  get isBusy(): boolean {
    return this.sends.length > 0;
  }

  /** Sends the packet in an arena block, and frees the block once the send is complete. */
  send(node: number, block: number, bytes: number): void {
    const packet: Outgoing = { node, block, bytes, next: undefined };
    if (this.firstWaiting === undefined || this.lastWaiting === undefined)
      this.firstWaiting = packet;
    else this.lastWaiting.next = packet;
    this.lastWaiting = packet;
    this.sendWaiting();
  }

  sendWords(node: number, words: readonly number[]): void {
    const block = this.arena.allocate(4 * words.length);
    this.memory.i32.set(words, block >>> 2);
    this.send(node, block, 4 * words.length);
  }

  poll(handler: RecordHandler): boolean {
    const { channel, turn } = this;
    const hasSent = this.sends.poll();
    if (hasSent) this.sendWaiting();
    if (!channel.mpi.test(this.receives[turn])) return hasSent;
    channel.count(RECEIVED);
    // If the handler throws, `close` must not cancel this request, which MPI has already freed.
    this.receives[turn] = NO_REQUEST;
    handler.handle(this.receiveBuffers[turn]);
    this.receives[turn] = this.postReceive(this.receiveBuffers[turn]);
    this.turn = (turn + 1) % POSTED_RECEIVES;
    return true;
  }

  close(): void {
    for (const request of this.receives.splice(0))
      if (request !== NO_REQUEST) this.channel.mpi.cancel(request);
  }

  private postReceive(receiveBuffer: number): MpiHandle {
    return this.channel.receive(this.channel.mpi.anySource, this.tag, receiveBuffer, MTU);
  }

  private sendWaiting(): void {
    while (this.firstWaiting !== undefined && this.sends.length < MAX_SENDS_IN_FLIGHT) {
      const { node, block, bytes, next } = this.firstWaiting;
      this.firstWaiting = next;
      this.sends.add(this.channel.send(node, this.tag, block, bytes), () => this.arena.free(block));
    }
  }
}
