/**
 * Mellor-Crummey and Scott's queue lock, on remote atomics. A rank joins the queue with one swap at
 * the lock's home, and then waits on a word of its own, which the rank ahead of it will write.
 * Buntinas, dissertation, 2003, section 5.3.
 *
 * The members of a set of locks each have one region of int32s, and lock k's home is member k:
 *
 *   | tail | own link | zero | unused | next | waiting | next | waiting | ...     a pair for each lock
 *
 *   tail      the link of the last in this member's queue; anyone writes it, by atomics
 *   next      the owner clears it before it joins; the member behind writes its link there
 *   waiting   the owner raises it before it tells the member ahead, which lowers it
 *
 * A link is a member's number plus 1, so that zeroed memory is a free lock. `own link` and `zero`
 * never change: they are what the remote writes send. Those land as RDMA flags, and ring the owner.
 */
import { Direction } from "../../fabric/rdma.js";
import { AccessVerb } from "./access.js";
import type { RemoteRegion } from "./accessor.js";
import type { Origin } from "./origin.js";

const TAIL = 0;
const OWN_LINK = 4;
const ZERO = 8;
const PAIRS = 16;
const NOBODY = 0;

const nextOf = (lock: number): number => PAIRS + 8 * lock;
const waitingOf = (lock: number): number => nextOf(lock) + 4;

/** The length of each member's region, in int32s. */
export function wordsForLocks(locks: number): number {
  return nextOf(locks) / 4;
}

export class QueueLocks {
  readonly held = new Set<number>();
  /** While `acquire` waits: for which lock, and behind which member. */
  turn: { lock: number; ahead: number } | undefined = undefined;
  private readonly link: number;

  constructor(
    private readonly origin: Origin,
    private readonly members: readonly RemoteRegion[],
    self: number,
    /** Of this member's region. */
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
      this.turn = { lock, ahead: last - 1 };
      this.store(waitingOf(lock), 1);
      this.writeFlag(last, nextOf(lock), OWN_LINK);
      origin.progress.waitFor({ isDone: () => this.load(waitingOf(lock)) === 0 });
      this.turn = undefined;
    }
    this.held.add(lock);
  }

  /** Completes this rank's puts and accumulates first, so that the next holder sees them. */
  release(lock: number): void {
    const { origin, members, link } = this;
    origin.flush();
    this.held.delete(lock);
    if (this.load(nextOf(lock)) === NOBODY) {
      if (origin.atomic(AccessVerb.CompareAndSwap, members[lock], TAIL, NOBODY, link) === link)
        return;
      // Somebody has swapped the tail, and is about to say so.
      origin.progress.waitFor({ isDone: () => this.load(nextOf(lock)) !== NOBODY });
    }
    this.writeFlag(this.load(nextOf(lock)), waitingOf(lock), ZERO);
  }

  /** A remote write. Its receiver cannot go on without it, so nobody else need wait for it. */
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
