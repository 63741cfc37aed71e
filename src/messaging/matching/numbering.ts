import type { Port } from "../../nic/port.js";
import { offloadedQueueOf, SEEN } from "./offloaded-queue-layout.js";

const BUCKETS = 16;
/** Numbers are even, and wrap as an int32 does. */
export const STEP = 2;

/** Whether `seen` has reached a number. */
export function hasReached(seen: number, number: number): boolean {
  return ((seen - number) | 0) >= 0;
}

/**
 * Counts the program's messages between this thread and each other, at both ends, so that an agent
 * that sees only offers can tell whether one would overtake a message that it has not seen.
 *
 * A sender's word in `seen` is the number of its last message to have been matched or queued, and is
 * odd while the next one is being matched.
 */
export class Numbering {
  private readonly sent: Int32Array;
  /** By peer and by a hash of context and tag: the number of the last message sent. */
  private readonly lastInBucket: Int32Array;
  private readonly seen: Int32Array;

  constructor(port: Port) {
    const { endpoints } = port.topology;
    const table = port.arena.allocate(4 * endpoints);
    this.sent = new Int32Array(endpoints);
    this.lastInBucket = new Int32Array(BUCKETS * endpoints);
    this.seen = new Int32Array(port.memory.buffer, table, endpoints).fill(0);
    port.memory.store(offloadedQueueOf(port, port.self) + SEEN, table);
  }

  /** Counts a send. Returns the number of the last one that may have had the same envelope. */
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
