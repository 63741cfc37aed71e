/** An item's link in a queue. The item owns it, so joining and leaving allocate nothing. */
export class QueueLink<T> {
  queue: Queue<T> | null = null;
  previous: QueueLink<T> | null = null;
  next: QueueLink<T> | null = null;

  constructor(readonly item: T) {}
}

class Queue<T> {
  context = 0;
  source = 0;
  tag = 0;
  first: QueueLink<T> | null = null;
  last: QueueLink<T> | null = null;
  /** The next queue in the same hash bucket, or in the list of spare queues. */
  chain: Queue<T> | null = null;
}

/**
 * A hash table of first-in, first-out queues, keyed by (context, source, tag), for the matchers. A
 * Map would need a key object for every look-up, and would make garbage as keys come and go.
 */
export class KeyedQueues<T> {
  private buckets = new Array<Queue<T> | null>(16).fill(null);
  private spare: Queue<T> | null = null;
  /** How many queues the table holds. A queue is removed as soon as it is empty. */
  private queues = 0;

  get isEmpty(): boolean {
    return this.queues === 0;
  }

  first(context: number, source: number, tag: number): T | undefined {
    return this.isEmpty ? undefined : this.find(context, source, tag)?.first?.item;
  }

  append(context: number, source: number, tag: number, link: QueueLink<T>): void {
    const queue = this.find(context, source, tag) ?? this.open(context, source, tag);
    link.queue = queue;
    link.previous = queue.last;
    link.next = null;
    if (queue.last === null) queue.first = link;
    else queue.last.next = link;
    queue.last = link;
  }

  remove(link: QueueLink<T>): void {
    const { queue, previous, next } = link;
    if (queue === null) return;
    if (previous === null) queue.first = next;
    else previous.next = next;
    if (next === null) queue.last = previous;
    else next.previous = previous;
    link.queue = link.previous = link.next = null;
    if (queue.first === null) this.close(queue);
  }

  *links(): Generator<QueueLink<T>> {
    for (const bucket of this.buckets) {
      for (let queue = bucket; queue !== null; queue = queue.chain) {
        for (let link = queue.first; link !== null; link = link.next) yield link;
      }
    }
  }

  private bucketOf(context: number, source: number, tag: number): number {
    const mixed = Math.imul(tag ^ Math.imul(source ^ (context << 11), 0x85ebca6b), 0x9e3779b1);
    return (mixed ^ (mixed >>> 15)) & (this.buckets.length - 1);
  }

  private find(context: number, source: number, tag: number): Queue<T> | null {
    let queue = this.buckets[this.bucketOf(context, source, tag)];
    while (queue !== null) {
      if (queue.tag === tag && queue.source === source && queue.context === context) break;
      queue = queue.chain;
    }
    return queue;
  }

  private open(context: number, source: number, tag: number): Queue<T> {
    if (++this.queues > this.buckets.length) this.grow();
    const queue = this.spare ?? new Queue<T>();
    this.spare = queue.chain;
    queue.context = context;
    queue.source = source;
    queue.tag = tag;
    this.insert(queue);
    return queue;
  }

  private insert(queue: Queue<T>): void {
    const bucket = this.bucketOf(queue.context, queue.source, queue.tag);
    queue.chain = this.buckets[bucket];
    this.buckets[bucket] = queue;
  }

  private close(queue: Queue<T>): void {
    const bucket = this.bucketOf(queue.context, queue.source, queue.tag);
    let before = this.buckets[bucket];
    if (before === queue) {
      this.buckets[bucket] = queue.chain;
    } else {
      while (before !== null && before.chain !== queue) before = before.chain;
      if (before !== null) before.chain = queue.chain;
    }
    queue.chain = this.spare;
    this.spare = queue;
    this.queues--;
  }

  private grow(): void {
    const old = this.buckets;
    this.buckets = new Array<Queue<T> | null>(4 * old.length).fill(null);
    for (let queue of old) {
      while (queue !== null) {
        const following: Queue<T> | null = queue.chain;
        this.insert(queue);
        queue = following;
      }
    }
  }
}
