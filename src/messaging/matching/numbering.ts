import type { Port } from "../../nic/port.js";
import { offloadedQueueOf, SEEN } from "./offloaded-queue-layout.js";

/** How many classes the pairs of context and tag are hashed into, for each peer. */
const BUCKETS = 16;
/** The difference between consecutive message numbers, which are even and wrap as an int32 does. */
export const STEP = 2;

/** Returns whether `seen` is at or beyond a message number, allowing for wrapping. */
export function hasReached(seen: number, number: number): boolean {
  return ((seen - number) | 0) >= 0;
}

/**
 * Numbers the program's messages between this thread and each peer, at both ends. An agent sees
 * only requests to send, and uses the numbers to tell whether one would overtake a message that it
 * has not seen (see offloaded-queue-layout.ts). A checkpoint uses them to drain the channels.
 */
export class Numbering {
  /** The number of the last message sent to each peer. */
  private readonly sent: Int32Array;
  /** The number of the last message sent, for each peer and each hash of context and tag. */
  private readonly lastInBucket: Int32Array;
  /**
   * The number of the last message from each peer that has been matched or queued as unexpected. It
   * is odd while the next one is being matched. The table is in node memory, where this thread
   * writes it and the agent reads it. The stores are plain ones, and the compare-and-swap with
   * which this thread takes back a posting publishes them.
   */
  private readonly seen: Int32Array;

  constructor(port: Port) {
    const { endpoints } = port.topology;
    const table = port.arena.allocate(4 * endpoints);
    this.sent = new Int32Array(endpoints);
    this.lastInBucket = new Int32Array(BUCKETS * endpoints);
    this.seen = new Int32Array(port.memory.buffer, table, endpoints).fill(0);
    port.memory.store(offloadedQueueOf(port, port.self) + SEEN, table);
  }

  /**
   * Counts a send. Returns the number of the last message to this peer that may have had the same
   * context and tag, or 0 if there was none.
   */
  count(peer: number, context: number, tag: number): number {
    const bucket = BUCKETS * peer + ((context + tag) & (BUCKETS - 1));
    const previous = this.lastInBucket[bucket];
    this.lastInBucket[bucket] = this.sent[peer] += STEP;
    return previous;
  }

  lastSentTo(peer: number): number {
    return this.sent[peer];
  }

  lastSeenFrom(peer: number): number {
    return this.seen[peer];
  }

  beginMatching(peer: number): void {
    this.seen[peer]++;
  }

  endMatching(peer: number): void {
    this.seen[peer]++;
  }
}
