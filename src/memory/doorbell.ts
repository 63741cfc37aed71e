/**
 * A doorbell is the word on which a rank or an agent sleeps, and by which other threads wake it. It
 * lies in its owner's control block (firmware/abi/memory-map.ts).
 *
 *   | state: AWAKE or ARMED | sleeps |
 *
 * The owner arms the doorbell, polls for work once more, and only then sleeps. Any other thread
 * publishes its work first and rings second. All these accesses are sequentially consistent, so
 * either the owner sees the work or the other thread sees the armed doorbell. Ringing a doorbell
 * that is not armed costs one load, which the firmware makes for itself.
 *
 * Only the owner writes `sleeps`. That counter is odd while the owner is asleep with no timer set,
 * so that nothing but a ring can give it work. The launcher reads it to detect deadlock and the end
 * of a job.
 */
import type { AwakeCount } from "./awake-count.js";
import { BellState, DOORBELL, controlBlockAddress } from "./layout.js";

const AWAKE: number = BellState.Awake;
const ARMED: number = BellState.Armed;

export const NOT_ASLEEP = 0;

export class Doorbell {
  /** `state` and `sleeps` are the indices in `words` of the doorbell's two words. */
  private readonly state: number;
  private readonly sleeps: number;

  constructor(
    private readonly words: Int32Array,
    threadIndex: number,
    readonly awakeCount: AwakeCount,
  ) {
    this.state = (controlBlockAddress(threadIndex) + DOORBELL) >> 2;
    this.sleeps = this.state + 1;
  }

  /** Wakes the owner if the doorbell is armed. The owner also calls this, to disarm it. */
  ring(): void {
    const { words, state } = this;
    if (Atomics.load(words, state) === AWAKE) return;
    if (Atomics.exchange(words, state, AWAKE) === AWAKE) return;
    this.awakeCount.adjust(1);
    Atomics.notify(words, state);
  }

  /**
   * Disarms the doorbell for its owner. Unlike `ring`, it notifies no waiter, so a promise from
   * `rung` stays pending until a later ring.
   */
  disarm(): void {
    if (Atomics.exchange(this.words, this.state, AWAKE) === ARMED) this.awakeCount.adjust(1);
  }

  /** Whether the doorbell is not armed. The answer may be stale, and is only a hint. */
  get isAwake(): boolean {
    return this.words[this.state] === AWAKE;
  }

  arm(): void {
    if (Atomics.exchange(this.words, this.state, ARMED) === AWAKE) this.awakeCount.adjust(-1);
  }

  /**
   * Blocks until the doorbell rings or either time has passed, and returns whether it rang.
   * `timerMs` is the time to the owner's next timer, and a thread with a timer does not count as
   * asleep. A thread that wakes after `sleepIntervalMs` only to poll does count as asleep.
   */
  sleep(timerMs = Infinity, sleepIntervalMs = Infinity): boolean {
    this.setAsleep(timerMs === Infinity);
    const outcome = Atomics.wait(
      this.words,
      this.state,
      ARMED,
      timerMs < sleepIntervalMs ? timerMs : sleepIntervalMs,
    );
    this.setAsleep(false);
    return outcome !== "timed-out";
  }

  /** Resolves once the doorbell is no longer armed. The event loop keeps running meanwhile. */
  async rung(): Promise<void> {
    await Atomics.waitAsync(this.words, this.state, ARMED).value;
  }

  setAsleep(isAsleep: boolean): void {
    const isOdd = (this.words[this.sleeps] & 1) === 1;
    if (isOdd !== isAsleep) Atomics.add(this.words, this.sleeps, 1);
  }

  /**
   * Identifies the owner's present sleep, for another thread. If two readings are equal and are not
   * NOT_ASLEEP, the owner slept without a break between them.
   */
  get currentSleep(): number {
    const { words } = this;
    const sleeps = Atomics.load(words, this.sleeps);
    if ((sleeps & 1) === 0 || Atomics.load(words, this.state) !== ARMED) return NOT_ASLEEP;
    // Between those two loads, an owner that had been rung may have woken, set a timer and armed
    // the doorbell again. The count has then moved on.
    return Atomics.load(words, this.sleeps) === sleeps ? sleeps : NOT_ASLEEP;
  }
}
