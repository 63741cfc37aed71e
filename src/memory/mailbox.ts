/**
 * A mailbox is all the queues that bring records to one thread. It has an inbox for any number of
 * writers, which stands for a datagram queue pair, and a dedicated ring (ring.ts) for each busy
 * writer. Memory use thus grows with the pairs of threads that communicate. The source is
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, chapter 3.
 *
 *   control block   | tail | ring count | ... | stub |        for each mailbox, 16 bytes apart
 *   inbox           stub -> | link | record ... | -> | link | record ... |    `tail` is the last
 *   announcement    | link | the ring's first segment | the writer's thread index |
 *
 * The inbox is Vyukov's linked queue. A writer swaps its block into `tail`, then publishes it with
 * an atomic store to the link of the block that it displaced. The reader frees a block once it has
 * moved past it.
 *
 * A link with its low bit set leads to the announcement of a ring. The announcement follows all of
 * its writer's inbox records, so that writer's records stay in order across the switch.
 */
import type { Arena } from "./arena.js";
import type { Doorbell } from "./doorbell.js";
import {
  CACHE_LINE,
  INBOX_STUB,
  INBOX_TAIL,
  MAILBOXES_PER_THREAD,
  controlBlockAddress,
} from "./layout.js";
import type { NodeMemory } from "./node-memory.js";
import { RingReader, RingWriter } from "./ring.js";

/**
 * The most rings that `ringAfter` allows one mailbox, since each ring holds memory and is polled on
 * every pass. Later writers keep using the inbox.
 */
const MAX_RINGS = 32;
const ANNOUNCES_RING = 1;

/** A pair gets a ring after more than this many messages. The threshold is Yu's. */
export const RECORDS_BEFORE_RING = 16;

export interface RecordHandler {
  /** The record is valid only during the call. */
  handle(record: number): void;
}

/** Decides when a writer switches from the inbox to a ring. It is not called after the switch. */
export interface RingPolicy {
  isDue(): boolean;
  /** Called with each inbox record, just before the writer publishes it. */
  noteInboxRecord?(record: number): void;
}

/**
 * The base address of a mailbox. In node memory a thread has only mailbox 0. In the local fabric's
 * memory (fabric/local-fabric.ts), each node has one for each rail.
 */
export function mailboxAt(threadIndex: number, index = 0): number {
  return (
    controlBlockAddress(threadIndex) + (index * (INBOX_STUB - INBOX_TAIL)) / MAILBOXES_PER_THREAD
  );
}

/** The policy that switches after `records` records, unless the mailbox has MAX_RINGS rings. */
export function ringAfter(records: number, words: Int32Array, mailbox: number): RingPolicy {
  const ringCount = ((mailbox + INBOX_TAIL) >> 2) + 1;
  return { isDue: () => records-- === 0 && Atomics.add(words, ringCount, 1) < MAX_RINGS };
}

/** The receiving end of a mailbox, which only the mailbox's owner uses. */
export class MailboxReader {
  /** Called with each record from the inbox, before the record's handler is. */
  onInboxRecord: ((record: number) => void) | null = null;
  private readonly stub: number;
  /** The inbox block that was read last, whose link leads to the next. At first it is the stub. */
  private head: number;
  private readonly rings: RingReader[] = [];
  private readonly ringsByThread: (RingReader | undefined)[] = [];

  constructor(
    private readonly memory: NodeMemory,
    private readonly arena: Arena,
    mailbox = mailboxAt(memory.threadIndex),
  ) {
    this.head = this.stub = mailbox + INBOX_STUB;
  }

  /**
   * Handles at most one record from the inbox and one from each ring, so that no writer starves. It
   * returns whether it found anything.
   */
  poll(handler: RecordHandler): boolean {
    let found = this.pollInbox(handler);
    const rings = this.rings;
    for (let i = 0; i < rings.length; i++) {
      const record = rings[i].next();
      if (record === 0) continue;

      handler.handle(record);
      found = true;
    }
    return found;
  }

  /** A writer's ring, or undefined until all that the writer sent through the inbox is read. */
  ringFrom(threadIndex: number): RingReader | undefined {
    return threadIndex < this.ringsByThread.length ? this.ringsByThread[threadIndex] : undefined;
  }

  /** Adds a ring to those that `poll` reads. */
  attach(firstSegment: number): RingReader {
    const ring = new RingReader(this.memory, this.arena, firstSegment);
    this.rings.push(ring);
    return ring;
  }

  private pollInbox(handler: RecordHandler): boolean {
    const { memory } = this;
    const link = memory.load(this.head);
    if (link === 0) return false;
    if (this.head !== this.stub) this.arena.free(this.head);
    const block = (this.head = (link & ~ANNOUNCES_RING) >>> 0);
    if (link & ANNOUNCES_RING) {
      this.adoptRing(block);
    } else {
      this.onInboxRecord?.(block);
      handler.handle(block);
    }
    return true;
  }

  private adoptRing(announcement: number): void {
    const { u32 } = this.memory;
    const ring = this.attach(u32[(announcement >>> 2) + 1]);
    this.ringsByThread[u32[(announcement >>> 2) + 2]] = ring;
  }
}

/** One thread's sending end of a mailbox. To send a record, claim it, fill it and publish it. */
export class MailboxWriter {
  private ring: RingWriter | null = null;
  private claimed = 0;

  constructor(
    private readonly memory: NodeMemory,
    private readonly arena: Arena,
    private readonly mailbox: number,
    readonly bell: Doorbell,
    private readonly policy: RingPolicy,
  ) {}

  /**
   * Returns the address at which to write the next record. `bytes` includes the record's first
   * word, which belongs to the queue and which the caller must not write.
   */
  claim(bytes: number): number {
    if (this.ring === null && this.policy.isDue()) this.openRing();
    if (this.ring !== null) return this.ring.claim(bytes);
    return (this.claimed = this.arena.allocate(bytes));
  }

  /** Makes the claimed record visible. The caller must ring `bell` to wake a sleeping reader. */
  publish(): void {
    if (this.ring !== null) return this.ring.publish();
    this.policy.noteInboxRecord?.(this.claimed);
    this.append(this.claimed, 0);
  }

  private openRing(): void {
    const { u32 } = this.memory;
    this.ring = new RingWriter(this.memory, this.arena);
    const announcement = this.arena.allocate(CACHE_LINE);
    u32[(announcement >>> 2) + 1] = this.ring.position;
    u32[(announcement >>> 2) + 2] = this.memory.threadIndex;
    this.append(announcement, ANNOUNCES_RING);
  }

  private append(block: number, mark: number): void {
    const { i32, u32 } = this.memory;
    i32[block >>> 2] = 0;
    const tail = (this.mailbox + INBOX_TAIL) >> 2;
    const displaced = Atomics.exchange(u32, tail, block);
    Atomics.store(i32, (displaced || this.mailbox + INBOX_STUB) >>> 2, block | mark);
    // Until the store above, the reader could not reach blocks that later writers had appended. It
    // may have woken for their rings, found nothing and slept again, so it is rung once more.
    if (Atomics.load(u32, tail) !== block) this.bell.ring();
  }
}
