/**
 * How a thread sleeps without missing work.
 *
 *   | state | naps |
 *
 * The owner arms the bell, looks for work once more, and only then sleeps. Anyone else publishes
 * work first and rings second. All of these are sequentially consistent, so either the owner sees
 * the work or the ringer sees the armed bell. Ringing an unarmed bell is one load.
 *
 * Only the owner writes `sleeps`, which is odd while nothing but a ring can give it work.
 */
import type { AwakeCount } from "./awake-count.js";
import { DOORBELL, controlBlockAddress } from "./layout.js";

const AWAKE = 0;
const ARMED = 1;

export const NOT_ASLEEP = 0;

export class Doorbell {
  private readonly state: number;
  private readonly sleeps: number;

  constructor(
    private readonly words: Int32Array,
    threadIndex: number,
    readonly awakeCount: AwakeCount,
    private readonly load = (address: number): number => Atomics.load(words, address >> 2),
  ) {
    this.state = (controlBlockAddress(threadIndex) + DOORBELL) >> 2;
    this.sleeps = this.state + 1;
  }

  /** The owner rings its own bell to disarm it. */
  ring(): void {
    const { words, state } = this;
    if (this.load(state << 2) === AWAKE) return;
    if (Atomics.exchange(words, state, AWAKE) === AWAKE) return;
    this.awakeCount.adjust(1);
    Atomics.notify(words, state);
  }

  /** Only a hint. */
  get isAwake(): boolean {
    return this.words[this.state] === AWAKE;
  }

  arm(): void {
    if (Atomics.exchange(this.words, this.state, ARMED) === AWAKE) this.awakeCount.adjust(-1);
  }

  /** Says whether it was rung. Waking after `sleepIntervalMs` only to look does not count as having a timer. */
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

  /** Settles on the next ring, with the event loop alive meanwhile. */
  async rung(): Promise<void> {
    await Atomics.waitAsync(this.words, this.state, ARMED).value;
  }

  setAsleep(isAsleep: boolean): void {
    const isOdd = (this.words[this.sleeps] & 1) === 1;
    if (isOdd !== isAsleep) Atomics.add(this.words, this.sleeps, 1);
  }

  /** For an observer: two equal readings, other than NOT_ASLEEP, span one unbroken sleep. */
  get currentSleep(): number {
    const sleeps = Atomics.load(this.words, this.sleeps);
    return (sleeps & 1) === 1 && Atomics.load(this.words, this.state) === ARMED
      ? sleeps
      : NOT_ASLEEP;
  }
}
