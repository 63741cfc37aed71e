/**
 * The mutex in shared memory that the ranks and the launcher hold while they write to standard
 * output or standard error. Each destination (a tty, pipe or file) has one.
 */
import {
  destinationOf,
  LOCK,
  type OutputSettings,
  SEALED,
  STREAMS,
  type OutputStreamIndex,
} from "./output-memory.js";

const FREE = 0;
const TAKEN = 1;
/** The lock is taken and a thread may be asleep on it. Only then does `release` notify. */
const CONTENDED = 2;

/** Makes one thread's locks, indexed by stream. Streams with one destination share a lock. */
export function locksFor(settings: OutputSettings): OutputLock[] {
  const locks = STREAMS.map((stream) => new OutputLock(settings.words, stream));
  return STREAMS.map((stream) => locks[destinationOf(settings, stream)]);
}

/**
 * One thread's handle on the lock of one destination. Destinations have separate locks because a
 * holder may be waiting for a stalled reader, which must not delay a stream that leads elsewhere.
 */
export class OutputLock {
  /**
   * Whether this thread holds the lock. It lets the thread acquire the lock again after a stack
   * overflow has made it miss its release.
   */
  private held = false;

  private readonly word: number;

  constructor(
    private readonly words: Int32Array,
    destination: OutputStreamIndex,
  ) {
    this.word = LOCK + destination;
  }

  get isSealed(): boolean {
    return Atomics.load(this.words, SEALED) === 1;
  }

  /**
   * Permanently stops ranks from acquiring any output lock. The launcher does this before it
   * terminates them, and then need only wait for the present holders.
   */
  seal(): void {
    Atomics.store(this.words, SEALED, 1);
  }

  tryAcquire(): boolean {
    this.held ||= Atomics.compareExchange(this.words, this.word, FREE, TAKEN) === FREE;
    return this.held;
  }

  /** Acquires the lock for a rank. Once the lock is sealed, this sleeps until termination. */
  acquire(): void {
    this.parkIfSealed();
    if (this.tryAcquire()) return;
    while (!this.contend(Infinity)) this.parkIfSealed();
  }

  /**
   * Acquires the lock, or returns false after the timeout. The launcher uses this, since it cannot
   * tell a slow holder from a terminated one.
   */
  acquireWithin(milliseconds: number): boolean {
    const deadline = performance.now() + milliseconds;
    if (this.tryAcquire()) return true;
    for (let left = milliseconds; left > 0; left = deadline - performance.now()) {
      if (this.contend(left)) return true;
    }
    // This thread may have consumed a wake-up without taking the lock, so it wakes the next waiter.
    Atomics.notify(this.words, this.word, 1);
    return false;
  }

  release(): void {
    const state = Atomics.exchange(this.words, this.word, FREE);
    this.held = false;
    if (state === CONTENDED) Atomics.notify(this.words, this.word, 1);
  }

  /**
   * Takes the lock and returns true, or sleeps until a release or the timeout and returns false.
   */
  private contend(milliseconds: number): boolean {
    this.held = Atomics.exchange(this.words, this.word, CONTENDED) === FREE;
    if (!this.held) Atomics.wait(this.words, this.word, CONTENDED, milliseconds);
    return this.held;
  }

  private parkIfSealed(): void {
    while (this.isSealed) Atomics.wait(this.words, SEALED, 1);
  }
}
