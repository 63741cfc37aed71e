import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { checkNoMore } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import { RmaHandle } from "../runtime/one-sided/rma-handle.js";
import { RuntimePurpose } from "../runtime/purposes.js";

/** The rank at which the lock's queue is kept. */
const HOME = 0;

/**
 * A mutual-exclusion lock among a communicator's ranks, which acquire it in the order in which they
 * ask. `createLock` returns one.
 */
export class Lock {
  readonly #handle: RmaHandle;

  /** @internal */
  constructor(membership: Membership) {
    this.#handle = new RmaHandle(membership, RuntimePurpose.createLock);
  }

  /** Blocks until this rank holds the lock. It throws if this rank holds the lock already. */
  acquire(): void;
  acquire(extra?: unknown): void {
    const tracer = this.#handle.tracer?.beginCall("lock.acquire");
    try {
      checkNoMore(this.#handle.checkOpen("acquire"), extra);
      this.#handle.acquire(HOME);
    } finally {
      tracer?.end();
    }
  }

  /** Completes this rank's accesses on every window, and then releases the lock. */
  release(): void;
  release(extra?: unknown): void {
    const tracer = this.#handle.tracer?.beginCall("lock.release");
    try {
      checkNoMore(this.#handle.checkOpen("release"), extra);
      this.#handle.release(HOME);
    } finally {
      tracer?.end();
    }
  }

  /** Frees the lock. Every rank must call it, and none while it holds the lock. */
  free(): void;
  free(extra?: unknown): void {
    const tracer = this.#handle.tracer?.beginCall("lock.free");
    try {
      checkNoMore(this.#handle.checkOpen("free"), extra);
      this.#handle.free();
    } finally {
      tracer?.end();
    }
  }
}

markOpaque(Lock, "Each rank must use its own");
