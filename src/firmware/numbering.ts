/**
 * Numbers the program's messages between this thread and each peer, at both ends. An agent sees
 * only requests to send, and uses the numbers to tell whether one would overtake a message that it
 * has not seen (see messaging/matching/offloaded-queue-layout.ts). A checkpoint uses them to drain
 * the channels.
 */
import { NUMBER_STEP } from "./abi/envelope.js";
import { allocateWords } from "./arena.js";
import { peerOf } from "./peer.js";
import { Words } from "./words.js";

/** How many classes the pairs of context and tag are hashed into, for each peer. */
const BUCKETS = 16;

/**
 * The number of the last message from each endpoint that has been matched or queued as unexpected.
 * It is odd while the next one is being matched. This thread writes the table and the agent reads
 * it. The stores are plain ones, and the compare-and-swap with which this thread takes back a
 * posting publishes them.
 */
let seen = changetype<Words>(0);

/** Returns the `seen` table. */
export function openNumbering(endpoints: i32): Words {
  return (seen = allocateWords(endpoints));
}

/**
 * Counts a send. Returns the number of the last message to this peer that may have had the same
 * context and tag, or 0 if there was none.
 */
export function numberMessage(destination: i32, context: i32, tag: i32): i32 {
  const peer = peerOf(destination);
  let buckets = peer.lastInBucket;
  if (buckets === null) buckets = peer.lastInBucket = allocateWords(BUCKETS);
  const bucket = (context + tag) & (BUCKETS - 1);
  const previous = buckets[bucket];
  peer.lastNumber += NUMBER_STEP;
  buckets[bucket] = peer.lastNumber;
  return previous;
}

export function lastNumberSentTo(destination: i32): i32 {
  return peerOf(destination).lastNumber;
}

export function lastNumberSeenFrom(source: i32): i32 {
  return seen[source];
}

/** This is called once before a message from `source` is matched, and once after. */
export function advanceSeen(source: i32): void {
  seen[source] = seen[source] + 1;
}
