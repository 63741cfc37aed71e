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
/** Taken, and someone may be asleep on it: only then does a release pay for a wake-up. */
const CONTENDED = 2;

/** One thread's handles, by stream. Merged streams have the same one. */
export function locksFor(settings: OutputSettings): OutputLock[] {
  const locks = STREAMS.map((stream) => new OutputLock(settings.words, stream));
  return STREAMS.map((stream) => locks[destinationOf(settings, stream)]);
}

/**
 * One thread's handle on the lock of one destination. Its holder may be waiting for a stalled
 * reader, which must not hold up a stream that leads elsewhere.
 */
export class OutputLock {
  /** Lets a thread back in after a stack overflow has made it miss its release. */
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

  /** Turns ranks away from every lock, so that the launcher need only outwait the present holder. */
  seal(): void {
    Atomics.store(this.words, SEALED, 1);
  }

  tryAcquire(): boolean {
    this.held ||= Atomics.compareExchange(this.words, this.word, FREE, TAKEN) === FREE;
    return this.held;
  }

  /** For ranks. Once the lock is sealed, this sleeps until the thread is terminated. */
  acquire(): void {
    this.parkIfSealed();
    if (this.tryAcquire()) return;
    while (!this.contend(Infinity)) this.parkIfSealed();
  }

  /** For the launcher, which cannot tell a slow holder from a terminated one. */
  acquireWithin(milliseconds: number): boolean {
    const deadline = performance.now() + milliseconds;
    if (this.tryAcquire()) return true;
    for (let left = milliseconds; left > 0; left = deadline - performance.now()) {
      if (this.contend(left)) return true;
    }
    // This thread may have used up a wake-up that was meant to keep the queue moving.
    Atomics.notify(this.words, this.word, 1);
    return false;
  }

  release(): void {
    const state = Atomics.exchange(this.words, this.word, FREE);
    this.held = false;
    if (state === CONTENDED) Atomics.notify(this.words, this.word, 1);
  }

  /** Takes the lock, or sleeps until it is worth another try. */
  private contend(milliseconds: number): boolean {
    this.held = Atomics.exchange(this.words, this.word, CONTENDED) === FREE;
    if (!this.held) Atomics.wait(this.words, this.word, CONTENDED, milliseconds);
    return this.held;
  }

  private parkIfSealed(): void {
    while (this.isSealed) Atomics.wait(this.words, SEALED, 1);
  }
}
