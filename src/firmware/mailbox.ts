/**
 * A mailbox is all the queues that bring records to one thread. It has an inbox for any number of
 * writers, which stands for a datagram queue pair, and a dedicated ring (ring.ts) for each busy
 * writer. Memory use thus grows with the pairs of threads that communicate. The source is
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, chapter 3.
 *
 *   control block   | tail | ring count | ... | stub |        for each mailbox, 16 bytes apart
 *   inbox           stub -> | link | record ... | -> | link | record ... |    `tail` is the last
 *   announcement    | link | the ring's first segment |
 *
 * The inbox is Vyukov's linked queue. A writer swaps its block into `tail`, then publishes it with
 * an atomic store to the link of the block that it displaced. The reader frees a block once it has
 * moved past it.
 *
 * A link with its low bit set leads to the announcement of a ring. The announcement follows all of
 * its writer's inbox records, so that writer's records stay in order across the switch.
 */
import { CACHE_LINE, INBOX_STUB, INBOX_TAIL, MAILBOXES_PER_THREAD } from "./abi/memory-map.js";
import { allocate, create, free } from "./arena.js";
import { RingReader, RingWriter } from "./ring.js";
import { controlBlockOf } from "./thread.js";

/**
 * The most rings that writers may open by counting their records, since each ring holds memory and
 * is polled on every pass. Later writers keep using the inbox.
 */
const MAX_COUNTED_RINGS = 32;
const ANNOUNCES_RING: usize = 1;

/**
 * In node memory a thread has only mailbox 0. In the local fabric's memory, each node has one for
 * each rail.
 */
function mailboxAt(thread: i32, index: i32): usize {
  return controlBlockOf(thread) + (index * (INBOX_STUB - INBOX_TAIL)) / MAILBOXES_PER_THREAD;
}

/** The receiving end of a mailbox, which only the mailbox's owner uses. */
@unmanaged
export class MailboxReader {
  private stub: usize;
  /** The inbox block that was read last, whose link leads to the next. At first it is the stub. */
  private head: usize;
  private rings: RingReader | null;
  /** The ring that is read first next time, or null for the inbox. */
  private turn: RingReader | null;

  static open(thread: i32, index: i32): MailboxReader {
    const reader = create<MailboxReader>();
    reader.head = reader.stub = mailboxAt(thread, index) + INBOX_STUB;
    return reader;
  }

  /**
   * Consumes and returns a record, or 0 if there is none. It is valid until the next call. The
   * queues take turns, so that no writer starves.
   */
  read(): usize {
    const first = this.turn;
    let ring = first;
    do {
      const record = ring === null ? this.readInbox() : ring.read();
      ring = ring === null ? this.rings : ring.next;
      if (record !== 0) {
        this.turn = ring;
        return record;
      }
    } while (ring !== first);
    return 0;
  }

  attach(firstSegment: usize): void {
    const ring = RingReader.open(firstSegment);
    ring.next = this.rings;
    this.rings = ring;
  }

  private readInbox(): usize {
    let link = atomic.load<usize>(this.head);
    for (; link !== 0; link = atomic.load<usize>(this.head)) {
      if (this.head !== this.stub) free(this.head);
      this.head = link & ~ANNOUNCES_RING;
      if ((link & ANNOUNCES_RING) === 0) break;
      this.attach(load<usize>(this.head + 4));
    }
    return link;
  }
}

/** One thread's sending end of a mailbox. To send a record, claim it, fill it and publish it. */
@unmanaged
export class MailboxWriter {
  ring: RingWriter | null;
  private mailbox: usize;
  private claimed: usize;
  private recordsBeforeRing: i32;
  private hasUsedInbox: bool;

  /** If `recordsBeforeRing` is negative, only a call of `openRing` gives the writer a ring. */
  static open(thread: i32, index: i32, recordsBeforeRing: i32): MailboxWriter {
    const writer = create<MailboxWriter>();
    writer.mailbox = mailboxAt(thread, index);
    writer.recordsBeforeRing = recordsBeforeRing;
    return writer;
  }

  /**
   * Returns the address at which to write the next record. `bytes` includes the record's first
   * word, which belongs to the queue and which the caller must not write.
   */
  claim(bytes: i32): usize {
    if (this.recordsBeforeRing >= 0 && this.recordsBeforeRing-- === 0) {
      const rings = atomic.add<i32>(this.mailbox + INBOX_TAIL + 4, 1);
      if (rings < MAX_COUNTED_RINGS) this.openRing();
    }
    const ring = this.ring;
    return ring !== null ? ring.claim(bytes) : (this.claimed = allocate(bytes));
  }

  /**
   * Makes the claimed record visible, and returns whether the caller must ring the reader's
   * doorbell even if the record can wait. That is so after any use of the inbox: until a writer has
   * linked its block, the reader cannot reach those of later writers, and may have woken for them,
   * found nothing and slept again.
   */
  publish(): bool {
    const ring = this.ring;
    if (ring !== null) ring.publish();
    else this.append(this.claimed, 0);
    const mustRing = this.hasUsedInbox;
    this.hasUsedInbox = false;
    return mustRing;
  }

  openRing(): void {
    const ring = RingWriter.open();
    const announcement = allocate(CACHE_LINE);
    store<usize>(announcement + 4, ring.position);
    this.append(announcement, ANNOUNCES_RING);
    this.ring = ring;
  }

  private append(block: usize, mark: usize): void {
    store<usize>(block, 0);
    const displaced = atomic.xchg<usize>(this.mailbox + INBOX_TAIL, block);
    atomic.store<usize>(displaced !== 0 ? displaced : this.mailbox + INBOX_STUB, block | mark);
    this.hasUsedInbox = true;
  }
}

// These are the entry points for the local fabric, which uses mailboxes with no port.

export function openMailboxReader(thread: i32, index: i32): MailboxReader {
  return MailboxReader.open(thread, index);
}

export function readMailbox(reader: MailboxReader): usize {
  return reader.read();
}

export function openMailboxWriter(thread: i32, index: i32, recordsBeforeRing: i32): MailboxWriter {
  return MailboxWriter.open(thread, index, recordsBeforeRing);
}

export function claimInMailbox(writer: MailboxWriter, bytes: i32): usize {
  return writer.claim(bytes);
}

export function publishInMailbox(writer: MailboxWriter): bool {
  return writer.publish();
}
