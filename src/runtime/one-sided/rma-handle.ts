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

export function oneSidedOf({ session }: Membership): OneSided {
  return (session.oneSided ??= new OneSided(session));
}

/**
 * What lies behind a window and behind a lock: queue locks, and a communicator of its own, so that
 * it can outlive the one that made it. A window has a lock for each rank, and a lock is rank 0's.
 */
export class RmaHandle implements Activity, Caller {
  /** The call that the rank is inside, or was inside last. */
  name = "";
  readonly worldRank: number;
  readonly origin: Origin;
  readonly tracer: Tracer | undefined;
  private readonly isWindow: boolean;
  private readonly title: string;
  private readonly oneSided: OneSided;
  private readonly lockWords: Exposed;
  private readonly locks: QueueLocks;
  private readonly membership: Membership;

  /** Collective. */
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

  /** Throws if the program may not make this call now. */
  checkOpen(name: string): this {
    this.name = name;
    if (this.membership.comm.isFreed) throw badCall(this, `${this.title} has been freed`);
    this.membership.checkOpen(name).session.progress.activity = this;
    return this;
  }

  describe(): Waiting {
    const { turn } = this.locks;
    if (turn === undefined) return { call: `${this.name}() of ${this.title}`, peers: [] };
    return {
      call: `${this.name}(${this.isWindow ? turn.lock : ""}) of ${this.title}`,
      peers: [this.membership.comm.worldRanks[turn.ahead]],
    };
  }

  acquire(lock: number): void {
    if (this.locks.held.has(lock))
      throw badCall(
        this,
        `this rank already holds ${this.nameOf(lock)}, and would wait for itself`,
      );
    this.locks.acquire(lock);
  }

  release(lock: number): void {
    if (!this.locks.held.has(lock))
      throw badCall(this, `this rank does not hold ${this.nameOf(lock)}`);
    this.locks.release(lock);
  }

  /** A get blocks, so a rank that has come this far is no longer reading. */
  fence(): void {
    this.origin.flush();
    const { collectives } = this.membership;
    collectives.run(
      Collective.barrier,
      undefined,
      "sum",
      0,
      undefined,
      undefined,
      RuntimePurpose.fence,
    );
  }

  /** Collective. Freeing the communicator is a barrier, so after it nobody reaches this rank's arrays. */
  free(data?: Exposed): void {
    for (const lock of this.locks.held) {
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
