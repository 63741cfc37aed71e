/**
 * Everything that can send records to one thread: a many-writer inbox, which stands for a datagram
 * queue pair, and a dedicated ring for each writer that has earned one. Memory thus follows the
 * pairs that talk (Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, chapter 3).
 *
 *   station   | tail | rings ringCount |  ...  | stub |      for each mailbox, 16 bytes apart
 *   inbox     stub -> | link | the caller's ... | -> | link | ... |      the last is `tail`
 *
 * The inbox is Vyukov's linked queue. A writer swaps its block into `tail`, then publishes it with
 * an atomic store to the link of the block that it displaced. The reader frees a block once it has
 * moved past it. A link with its low bit set leads to | link | first segment | writer |, which announces a
 * ring. As that follows all of its writer's inbox records, order survives the switch.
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

/** Every ring is polled on every pass, and holds memory. Later writers stay with the inbox. */
const MAX_RINGS = 32;
const ANNOUNCES_RING = 1;

/** The paper's threshold: a pair is connected after more than this many messages. */
export const RECORDS_BEFORE_RING = 16;

export interface RecordHandler {
  /** The record is valid only during the call. */
  handle(record: number): void;
}

/** When a writer leaves the inbox for a ring. It is consulted only until then. */
export interface RingPolicy {
  isDue(): boolean;
  /** Told of each record just before it is published. */
  noteInboxRecord?(record: number): void;
}

/** A thread has one mailbox. On the wire, a node has one for each rail. */
export function mailboxAt(threadIndex: number, index = 0): number {
  return (
    controlBlockAddress(threadIndex) + (index * (INBOX_STUB - INBOX_TAIL)) / MAILBOXES_PER_THREAD
  );
}

/** A ring after so many records, if the mailbox has one left to grant. */
export function ringAfter(records: number, words: Int32Array, mailbox: number): RingPolicy {
  const ringCount = ((mailbox + INBOX_TAIL) >> 2) + 1;
  return { isDue: () => records-- === 0 && Atomics.add(words, ringCount, 1) < MAX_RINGS };
}

export class MailboxReader {
  /** Told of each record from the inbox, before its handler is. */
  onInboxRecord: ((record: number) => void) | null = null;
  private readonly stub: number;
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

  /** Takes at most one record from the inbox and one from each ring, so that no writer starves. */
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

  /** A writer's ring, once all that it sent through the inbox has been read. */
  ringFrom(threadIndex: number): RingReader | undefined {
    return threadIndex < this.ringsByThread.length ? this.ringsByThread[threadIndex] : undefined;
  }

  /** Polls a ring from now on. */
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

/** One thread's way into another's mailbox. */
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

  /** `bytes` includes the first word, which the caller must leave alone. */
  claim(bytes: number): number {
    if (this.ring === null && this.policy.isDue()) this.openRing();
    if (this.ring !== null) return this.ring.claim(bytes);
    return (this.claimed = this.arena.allocate(bytes));
  }

  /** Makes the claimed record visible. A sleeping reader sees it only once its bell has rung. */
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
    // Until that store, later writers' blocks were hidden, and they may have rung in vain.
    if (Atomics.load(u32, tail) !== block) this.bell.ring();
  }
}
