/**
 * A hash table of first-in, first-out queues, each keyed by three words. The matcher keeps receives
 * and messages in such tables, and the engine its communicators, schedules and operations.
 */
import { allocateWords, create, destroy } from "./arena.js";
import { Words } from "./words.js";

const MIN_BUCKETS = 64;

/** An item's place in a queue. An item's class extends this one. */
@unmanaged
export class Link {
  queue: Queue;
  previous: Link | null;
  next: Link | null;
}

@unmanaged
class Queue {
  a: i32;
  b: i32;
  c: i32;
  first: Link | null;
  last: Link | null;
  /** The next queue in the same bucket. */
  chain: Queue | null;
}

@unmanaged
export class KeyedQueues {
  /** How many queues the table holds. A queue is removed as soon as it is empty. */
  size: i32;
  private buckets: Words;
  private bucketCount: i32;

  static open(): KeyedQueues {
    const table = create<KeyedQueues>();
    table.bucketCount = MIN_BUCKETS;
    table.buckets = allocateWords(MIN_BUCKETS);
    return table;
  }

  first(a: i32, b: i32, c: i32): Link | null {
    const queue = this.find(a, b, c);
    return queue === null ? null : queue.first;
  }

  append(a: i32, b: i32, c: i32, link: Link): void {
    let queue = this.find(a, b, c);
    if (queue === null) queue = this.addQueue(a, b, c);
    const last = queue.last;
    link.queue = queue;
    link.previous = last;
    link.next = null;
    if (last === null) queue.first = link;
    else last.next = link;
    queue.last = link;
  }

  remove(link: Link): void {
    const queue = link.queue;
    const previous = link.previous;
    const next = link.next;
    if (previous === null) queue.first = next;
    else previous.next = next;
    if (next === null) queue.last = previous;
    else next.previous = previous;
    if (queue.first === null) this.removeQueue(queue);
  }

  /** Goes through every link, a queue at a time. It returns the first if `link` is null. */
  after(link: Link | null): Link | null {
    let bucket = 0;
    if (link !== null) {
      const queue = link.queue;
      const chain = queue.chain;
      if (link.next !== null) return link.next;
      if (chain !== null) return chain.first;
      bucket = this.bucketOf(queue.a, queue.b, queue.c) + 1;
    }
    for (; bucket < this.bucketCount; bucket++) {
      const queue = this.head(bucket);
      if (queue !== null) return queue.first;
    }
    return null;
  }

  private bucketOf(a: i32, b: i32, c: i32): i32 {
    const mixed = (c ^ ((b ^ (a * 0x27d4eb2f)) * 0x2c1b3c6d)) * 0x297a2d39;
    return (mixed ^ (mixed >>> 15)) & (this.bucketCount - 1);
  }

  private head(bucket: i32): Queue | null {
    return changetype<Queue | null>(this.buckets[bucket]);
  }

  private find(a: i32, b: i32, c: i32): Queue | null {
    let queue = this.head(this.bucketOf(a, b, c));
    while (queue !== null && (queue.c !== c || queue.b !== b || queue.a !== a)) queue = queue.chain;
    return queue;
  }

  private addQueue(a: i32, b: i32, c: i32): Queue {
    if (++this.size > this.bucketCount) this.grow();
    const queue = create<Queue>();
    queue.a = a;
    queue.b = b;
    queue.c = c;
    this.insert(queue);
    return queue;
  }

  private insert(queue: Queue): void {
    const bucket = this.bucketOf(queue.a, queue.b, queue.c);
    queue.chain = this.head(bucket);
    this.buckets[bucket] = changetype<i32>(queue);
  }

  private removeQueue(queue: Queue): void {
    const bucket = this.bucketOf(queue.a, queue.b, queue.c);
    let before = changetype<Queue>(this.buckets[bucket]);
    if (before === queue) {
      this.buckets[bucket] = changetype<i32>(queue.chain);
    } else {
      while (before.chain !== queue) before = changetype<Queue>(before.chain);
      before.chain = queue.chain;
    }
    destroy(queue);
    this.size--;
  }

  private grow(): void {
    const old = this.buckets;
    const oldCount = this.bucketCount;
    this.bucketCount = 4 * oldCount;
    this.buckets = allocateWords(this.bucketCount);
    for (let bucket = 0; bucket < oldCount; bucket++) {
      let queue = changetype<Queue | null>(old[bucket]);
      while (queue !== null) {
        const following: Queue | null = queue.chain;
        this.insert(queue);
        queue = following;
      }
    }
    destroy(old);
  }
}
