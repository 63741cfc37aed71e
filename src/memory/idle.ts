import { hrtime } from "node:process";
import type { AwakeCount } from "./awake-count.js";
import type { Doorbell } from "./doorbell.js";

/** The operating system's sched_yield. */
export type Yield = () => unknown;

/** Work that comes in passes. A pass never blocks, and says whether it found anything to do. */
export interface Pollable {
  poll(): boolean;
  /** How long it may sleep, if it has timers. */
  readonly timeoutMs?: number;
  /** Some of its work comes with no ring, so it sleeps for ever longer intervals. */
  readonly mustKeepLooking?: boolean;
}

export interface Condition {
  isDone(): boolean;
}

/** With a core each: about a microsecond of looks between one yield and the next. */
const SPINS_PER_YIELD = 64;
/** How long a thread with nothing to do stays awake. A sleep and a wake-up cost 10 to 30 µs. */
const AWAKE_MICROS = 1000;
/** A yield this long gave the core to a thread that computes, and would do so again. */
const LONG_YIELD_MICROS = 1000;
/** After a long yield, the thread backs off: it does not yield for this many times as long. */
const BACKOFF_FACTOR = 8;
const MAX_BACKOFF_MICROS = 100_000;
/** With a core each, a thread that is backing off spins for about what a sleep would cost. */
const BACKOFF_SPIN_MICROS = 12;
/** Each sleep interval is this much longer than the last, which keeps a late look to that share of the wait. */
const SLEEP_INTERVAL_GROWTH = 1 / 8;
const MIN_SLEEP_INTERVAL_MS = 0.05;
const MAX_SLEEP_INTERVAL_MS = 10;

/** It wraps as an int32 does. Unlike `performance.now()`, this allocates nothing once it is compiled. */
function micros(): number {
  const time = hrtime();
  return (Math.imul(time[0], 1e6) + ((time[1] / 1000) | 0)) | 0;
}

function sleepUntilWork(condition: Condition, pollable: Pollable, bell: Doorbell): void {
  bell.arm();
  for (let sleepIntervalMs = MIN_SLEEP_INTERVAL_MS; !pollable.poll() && !condition.isDone();) {
    const timeoutMs = pollable.timeoutMs;
    const hasRung = pollable.mustKeepLooking
      ? bell.sleep(timeoutMs, sleepIntervalMs)
      : bell.sleep(timeoutMs);
    if (hasRung || !pollable.mustKeepLooking) break;
    sleepIntervalMs = Math.min(
      MAX_SLEEP_INTERVAL_MS,
      sleepIntervalMs * (1 + SLEEP_INTERVAL_GROWTH),
    );
  }
  bell.ring();
}

/**
 * What ranks and agents alike do when they find no work: spin while there are cores to spare, yield
 * for a while, then sleep. Even with a core each they must yield. Linux often wakes a thread on its
 * waker's core, and moves one of the two only while both are runnable.
 */
export class IdlePolicy {
  /** Null until it is first needed. */
  private yieldCore: Yield | undefined | null = null;
  private idleSince = 0;
  /** When the last yield returned. */
  private resumed = 0;
  private backoffSince = 0;
  private backoffMicros = 0;

  constructor(
    private readonly awakeCount: AwakeCount,
    /** It is called at the first yield, and gives undefined if this thread cannot yield. */
    private readonly findYield: () => Yield | undefined,
  ) {}

  workUntil(condition: Condition, pollable: Pollable, bell: Doorbell, maySpin = true): void {
    let spins = 0;
    let yields = 0;
    while (!condition.isDone()) {
      if (pollable.poll()) {
        spins = yields = 0;
        continue;
      }
      if (maySpin) {
        if (this.awakeCount.everyoneHasACore && ++spins < SPINS_PER_YIELD) continue;
        spins = 0;
        if (this.tryYield(yields++)) continue;
      }
      sleepUntilWork(condition, pollable, bell);
      yields = 0;
    }
  }

  /** False if it is time to sleep instead. */
  private tryYield(yields: number): boolean {
    if (this.awakeCount.isClosed) return false;
    if (this.yieldCore === null) this.yieldCore = this.findYield();
    const before = yields === 0 ? micros() : this.resumed;
    if (yields === 0) this.idleSince = before;
    const idle = (before - this.idleSince) >>> 0;
    if (idle > AWAKE_MICROS) return false;
    if (this.yieldCore === undefined || (before - this.backoffSince) >>> 0 < this.backoffMicros) {
      this.resumed = micros();
      return this.awakeCount.everyoneHasACore && idle < BACKOFF_SPIN_MICROS;
    }
    this.yieldCore();
    this.resumed = micros();
    const away = (this.resumed - before) | 0;
    this.backoffSince = before;
    this.backoffMicros =
      away > LONG_YIELD_MICROS ? Math.min(BACKOFF_FACTOR * away, MAX_BACKOFF_MICROS) : 0;
    return true;
  }
}
