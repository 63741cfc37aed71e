/**
 * Mellor-Crummey and Scott's (MCS) queue lock on remote atomics, as in Buntinas, dissertation,
 * 2003, section 5.3. It implements both `createLock` and the locks of a window. A rank joins a
 * lock's queue with one swap at the lock's *home*, the rank that holds the queue's tail. It then
 * waits on a word of its own, which its predecessor in the queue will write.
 *
 * The ranks that share a set of locks are its *members*, and the home of lock k is member k. Each
 * member owns one region of int32s, with a `next` and a `waiting` word for each lock:
 *
 *   | tail | own link | zero | unused | next | waiting | next | waiting | ...
 *
 *   tail      the link of the last member that is queued for the lock whose home this is;
 *             any member changes it, with atomics
 *   next      the owner clears it before it joins the queue; its successor writes its link there
 *   waiting   the owner sets it before it links itself to its predecessor, which clears it
 *
 * A *link* is a member's number plus 1, so that zeroed memory is a free lock. `own link` and `zero`
 * never change: they are the source buffers of the remote writes. Each such write is an RDMA flag,
 * which is stored atomically and rings the doorbell of the region's owner.
 */
import { Direction } from "../../fabric/rdma.js";
import { AccessVerb } from "./access.js";
import type { TargetRegion } from "./accessor.js";
import type { Origin } from "./origin.js";

const TAIL = 0;
const OWN_LINK = 4;
const ZERO = 8;
const PAIRS = 16;
const NOBODY = 0;

const nextOf = (lock: number): number => PAIRS + 8 * lock;
const waitingOf = (lock: number): number => nextOf(lock) + 4;

/** Returns the length of each member's region, in int32s. */
export function wordsForLocks(locks: number): number {
  return nextOf(locks) / 4;
}

/** One member's side of a set of locks. */
export class QueueLocks {
  readonly held = new Set<number>();
  /** While `acquire` waits, this holds the lock and the predecessor, for a deadlock report. */
  awaited: { lock: number; ahead: number } | undefined = undefined;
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
  }

  acquire(lock: number): void {
    const { origin, members, link } = this;
    this.store(nextOf(lock), NOBODY);
    const last = Number(origin.atomic(AccessVerb.Swap, members[lock], TAIL, link));
    if (last !== NOBODY) {
      this.awaited = { lock, ahead: last - 1 };
      this.store(waitingOf(lock), 1);
      this.writeFlag(last, nextOf(lock), OWN_LINK);
      origin.progress.waitFor({ isDone: () => this.load(waitingOf(lock)) === 0 });
      this.awaited = undefined;
    }
    this.held.add(lock);
  }

  /** Completes this rank's puts and accumulates, so that the next holder sees them, and unlocks. */
  release(lock: number): void {
    const { origin, members, link } = this;
    origin.flush();
    this.held.delete(lock);
    if (this.load(nextOf(lock)) === NOBODY) {
      if (origin.atomic(AccessVerb.CompareAndSwap, members[lock], TAIL, NOBODY, link) === link)
        return;
      // A successor has swapped the tail, and is about to write its link to `next`.
      origin.progress.waitFor({ isDone: () => this.load(nextOf(lock)) !== NOBODY });
    }
    this.writeFlag(this.load(nextOf(lock)), waitingOf(lock), ZERO);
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
