/**
 * Mellor-Crummey and Scott's (MCS) queue lock on remote atomics, as in Buntinas, dissertation,
 * 2003, section 5.3. It implements both `createLock` and the locks of a window. A rank joins a
 * lock's queue with one swap at the lock's *home*, the rank that holds the queue's tail. It then
 * waits on a word of its own, which its predecessor in the queue will write.
 *
 * The ranks that share a set of locks are its *members*, and the home of lock k is member k. Each
 * member owns one region of int32s, with four words for each k:
 *
 *   | tail | own link | zero | READERS | next | waiting | reader | awaited | next | ...
 *
 *   tail      the link of the last member that is queued for the lock whose home this is;
 *             any member changes it, with atomics
 *   next      the owner clears it before it joins the queue; its successor writes its link there
 *   waiting   the owner sets it before it links itself to its predecessor, which clears it
 *   reader    whether member k shares the lock whose home this is; changed with atomics
 *   awaited   the owner sets it before it waits for the reader k, which clears it
 *
 * A *link* is a member's number plus 1, so that zeroed memory is a free lock. `own link`, `zero`
 * and `READERS` never change: they are the source buffers of the remote writes. Each such write is
 * an RDMA flag, which is stored atomically and rings the doorbell of the region's owner.
 *
 * Locks can be shared where every member is the home of one. A *reader* queues like a *writer*. At
 * the head of the queue it sets its `reader` word and leaves the queue at once, passing on READERS
 * in place of zero. A writer that is passed READERS stays at the head until the readers have gone.
 * So later readers cannot overtake it, and a lock that is never shared costs nothing more.
 */
import { Direction } from "../../fabric/rdma.js";
import { Operator } from "../../memory/operators.js";
import { AccessVerb } from "./access.js";
import type { Target, TargetRegion } from "./accessor.js";
import type { Origin } from "./origin.js";

const TAIL = 0;
const OWN_LINK = 4;
const ZERO = 8;
const READERS_WORD = 12;
const ROWS = 16;
const ROW_BYTES = 16;

const NOBODY = 0;
/** In `tail` or `waiting`, this says that no member is ahead, but that there may be readers. */
const READERS = -1;
const WAITING = 1;
/** In `reader`. A waiting writer replaces it with its own link plus READING. */
const READING = 1;

const nextOf = (lock: number): number => ROWS + ROW_BYTES * lock;
const waitingOf = (lock: number): number => nextOf(lock) + 4;
const readerOf = (member: number): number => nextOf(member) + 8;
const awaitedOf = (member: number): number => nextOf(member) + 12;

/** What a member waits for in `acquire`, for a deadlock report. */
export interface LockWait {
  readonly lock: number;
  readonly isShared: boolean;
  /** The member ahead in the queue, or the readers that still hold the lock. */
  members(): number[];
}

/** Returns the length of each member's region, in int32s. */
export function wordsForLocks(locks: number): number {
  return nextOf(locks) / 4;
}

/** One member's side of a set of locks. */
export class QueueLocks {
  /** The locks that this member holds, and whether it shares each. */
  readonly held = new Map<number, boolean>();
  awaited: LockWait | undefined = undefined;
  private readonly link: number;

  constructor(
    private readonly origin: Origin,
    private readonly members: readonly TargetRegion[],
    self: number,
    /** The address of this member's own region in node memory. */
    private readonly address: number,
  ) {
    this.link = self + 1;
    this.store(OWN_LINK, this.link);
    this.store(READERS_WORD, READERS);
  }

  acquire(lock: number, isShared: boolean): void {
    const mayHaveReaders = this.enqueue(lock, isShared) === READERS;
    if (isShared) {
      this.swap(lock, readerOf(this.link - 1), READING);
      this.dequeue(lock, READERS_WORD);
    } else if (mayHaveReaders) this.awaitReaders(lock);
    this.held.set(lock, isShared);
  }

  /** Completes this rank's accesses, so that the next holder sees them, and unlocks. */
  release(lock: number): void {
    const isShared = this.held.get(lock) === true;
    this.origin.flush();
    this.held.delete(lock);
    if (!isShared) return this.dequeue(lock, ZERO);
    const self = this.link - 1;
    const writer = this.swap(lock, readerOf(self), 0) - READING;
    if (writer !== NOBODY) this.writeFlag(writer, awaitedOf(self), ZERO);
  }

  /**
   * Waits until this member heads the lock's queue. Returns READERS if readers may still hold the
   * lock, and otherwise NOBODY.
   */
  private enqueue(lock: number, isShared: boolean): number {
    this.store(nextOf(lock), NOBODY);
    const last = this.swap(lock, TAIL, this.link);
    if (last === NOBODY || last === READERS) return last;
    this.store(waitingOf(lock), WAITING);
    this.writeFlag(last, nextOf(lock), OWN_LINK);
    this.awaited = { lock, isShared, members: () => [last - 1] };
    this.origin.progress.waitFor({ isDone: () => this.load(waitingOf(lock)) !== WAITING });
    this.awaited = undefined;
    return this.load(waitingOf(lock));
  }

  /** Leaves the head of the queue, and passes on the word at offset `passed` of this region. */
  private dequeue(lock: number, passed: number): void {
    const { origin, link } = this;
    if (this.load(nextOf(lock)) === NOBODY) {
      const tail = this.wordAt(lock, TAIL);
      if (origin.atomic(AccessVerb.CompareAndSwap, tail, this.load(passed), link) === link) return;
      // A successor has swapped the tail, and is about to write its link to `next`.
      origin.progress.waitFor({ isDone: () => this.load(nextOf(lock)) !== NOBODY });
    }
    this.writeFlag(this.load(nextOf(lock)), waitingOf(lock), passed);
  }

  /**
   * Waits at the head of the queue until no reader holds the lock. One access multiplies all the
   * `reader` words: a zero stays zero, and READING becomes the value that names this writer. Each
   * word changes atomically, so a reader has either left already, or will find the writer's link.
   */
  private awaitReaders(lock: number): void {
    const { origin, members } = this;
    const count = members.length;
    for (let member = 0; member < count; member++) this.store(awaitedOf(member), WAITING);
    const words = this.wordAt(lock, readerOf(0));
    words.layout = { block: 4, loops: [{ count, stride: ROW_BYTES }] };
    const factors = new Int32Array(count).fill(this.link + READING);
    const old = new Int32Array(count);
    origin.accessorFor(words.region).accumulate(words, factors, Operator.prod, old);
    const readers = [...old.keys()].filter((member) => old[member] === READING);
    const isReading = (member: number): boolean => this.load(awaitedOf(member)) === WAITING;
    this.awaited = { lock, isShared: false, members: () => readers.filter(isReading) };
    origin.progress.waitFor({ isDone: () => !readers.some(isReading) });
    this.awaited = undefined;
  }

  private wordAt(home: number, offset: number): Target {
    return { region: this.members[home], offset, layout: undefined };
  }

  private swap(home: number, offset: number, value: number): number {
    return Number(this.origin.atomic(AccessVerb.Swap, this.wordAt(home, offset), value));
  }

  /**
   * Writes the word at offset `source` of this member's region to `offset` in the region of the
   * member `link`. The writer need not await completion, as the receiver blocks until the word
   * arrives.
   */
  private writeFlag(link: number, offset: number, source: number): void {
    const { port } = this.origin;
    const { rank, key } = this.members[link - 1];
    const write = {
      direction: Direction.Write,
      node: port.topology.nodeOf(rank),
      key,
      offset,
      pieces: [{ address: this.address + source, bytes: 4 }],
      wakes: [port.topology.threadIndexOf(rank)],
    };
    port.rdma(write, () => undefined);
  }

  private load(offset: number): number {
    return this.origin.port.memory.load(this.address + offset);
  }

  private store(offset: number, value: number): void {
    this.origin.port.memory.store(this.address + offset, value);
  }
}
