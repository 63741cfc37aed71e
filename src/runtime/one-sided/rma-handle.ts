import { Collective } from "../../collectives/collective.js";
import type { Purpose } from "../../collectives/purposes.js";
import type { Origin } from "../../nic/one-sided/origin.js";
import { QueueLocks, wordsForLocks } from "../../nic/one-sided/queue-locks.js";
import type { Tracer } from "../../observe/trace/tracer.js";
import { badCall, type Caller } from "../arguments.js";
import type { Membership } from "../membership.js";
import { RuntimePurpose } from "../purposes.js";
import type { Activity, Waiting } from "../supervisor.js";
import { type Exposed, OneSided } from "./one-sided.js";

/** Returns the session's one-sided state, and creates it on first use. */
export function oneSidedOf({ session }: Membership): OneSided {
  return (session.oneSided ??= new OneSided(session));
}

/**
 * The remote memory access (RMA) state behind a public `Window` or `Lock`: a set of queue locks,
 * and a communicator of its own, so that it can outlive the one that it was made from. A window has
 * a lock at each rank, and a `Lock` has a single one at rank 0.
 */
export class RmaHandle implements Activity, Caller {
  /** The name of the call that the rank is making on this handle, or made last. */
  name = "";
  readonly worldRank: number;
  readonly origin: Origin;
  readonly tracer: Tracer | undefined;
  private readonly isWindow: boolean;
  /** What errors and reports call the handle, such as "window 2". */
  readonly title: string;
  private readonly oneSided: OneSided;
  /** The memory that holds the queue locks' state on each rank. */
  private readonly lockWords: Exposed;
  private readonly locks: QueueLocks;
  private readonly membership: Membership;

  /** Construction is collective over `parent`. */
  constructor(parent: Membership, purpose: Purpose) {
    const { session, comm } = parent;
    const oneSided = (this.oneSided = oneSidedOf(parent));
    this.worldRank = session.port.self;
    this.origin = oneSided.origin;
    this.tracer = parent.tracer;
    this.isWindow = purpose === RuntimePurpose.createWindow;
    this.title = `${this.isWindow ? "window" : "lock"} ${oneSided.agreeOnNumber(parent, purpose)}`;
    const words = wordsForLocks(this.isWindow ? comm.size : 1);
    const { parts, local } = (this.lockWords = oneSided.expose(parent, purpose, Int32Array, words));
    this.locks = new QueueLocks(this.origin, parts, comm.rank, local.byteOffset);
    this.membership = parent.divide(purpose, 0);
  }

  /** Throws if the program may not make this call now, and otherwise makes it the current call. */
  checkOpen(name: string): this {
    this.name = name;
    if (this.membership.comm.isFreed) throw badCall(this, `${this.title} has been freed`);
    this.membership.checkOpen(name).session.progress.activity = this;
    return this;
  }

  describe(): Waiting {
    const { awaited } = this.locks;
    if (awaited === undefined) return { call: `${this.name}() of ${this.title}`, peers: [] };
    const { worldRanks } = this.membership.comm;
    const options = awaited.isShared ? ", { shared: true }" : "";
    return {
      call: `${this.name}(${this.isWindow ? awaited.lock : ""}${options}) of ${this.title}`,
      peers: awaited.members().map((member) => worldRanks[member]),
      needsAll: true,
    };
  }

  acquire(lock: number, isShared = false): void {
    if (this.locks.held.has(lock))
      throw badCall(
        this,
        `this rank already holds ${this.nameOf(lock)}, and would wait for itself`,
      );
    this.locks.acquire(lock, isShared);
  }

  release(lock: number): void {
    if (!this.locks.held.has(lock))
      throw badCall(this, `this rank does not hold ${this.nameOf(lock)}`);
    this.locks.release(lock);
  }

  /** Completes this rank's accesses, and then waits for all ranks. */
  fence(): void {
    this.origin.flush();
    const { collectives } = this.membership;
    collectives.runFor(RuntimePurpose.fence, Collective.barrier, undefined);
  }

  /**
   * Collective. Frees the locks, and a window's `data`. Freeing the communicator includes a
   * barrier, so no other rank accesses this rank's arrays after that.
   */
  free(data?: Exposed): void {
    for (const lock of this.locks.held.keys()) {
      const remedy = this.isWindow ? `unlock(${lock})` : "release()";
      throw badCall(this, `this rank still holds ${this.nameOf(lock)}. Call ${remedy} first`);
    }
    this.origin.flush();
    this.membership.free();
    this.oneSided.withdraw(this.lockWords);
    if (data !== undefined) this.oneSided.withdraw(data);
  }

  private nameOf(lock: number): string {
    return this.isWindow ? `the lock on rank ${lock} of ${this.title}` : this.title;
  }
}
