import { hrtime } from "node:process";
import { PollOutcome } from "../firmware/abi/upcalls.js";
import { type AwakeCount, CLOSED } from "./awake-count.js";
import type { Doorbell } from "./doorbell.js";
import type { Yield } from "./firmware.js";
import type { FirmwareCalls, Handle } from "./firmware-calls.js";

/** A source of work, such as a port. `poll` never blocks, and returns whether it found any work. */
export interface Pollable {
  poll(): boolean;
  /** How long the thread may sleep before a timer is due, or undefined if no timer is set. */
  readonly timeoutMs?: number;
  /**
   * Whether some work arrives without ringing the doorbell, as MPI messages do. The thread must
   * then wake to poll, which it does at ever longer intervals.
   */
  readonly mustKeepPolling?: boolean;
  /** Whether all the work comes through the mailbox at present, so that the firmware can poll. */
  readonly isOnlyMailbox?: boolean;
}

/** The `event` of a condition that only the handler of some record can make true. */
export const ANY_UPCALL = 0;

export interface Condition {
  isDone(): boolean;
  /**
   * What the firmware may wait for before the condition is tested again: `ANY_UPCALL`, or the step
   * of a shared-memory collective, by its handle. Without this, it is tested after every poll.
   */
  readonly event?: Handle;
}

/**
 * While every thread has a core, a thread polls this often between yields: a microsecond or two.
 */
const SPINS_PER_YIELD = 64;
const FIRMWARE_SPINS_PER_YIELD = 512;
/**
 * The firmware has no clock. It yields as many times in a row as should fit in this time, up to
 * `MAX_UNTIMED_YIELDS`. Now and then it leaves a yield to this file, which times it.
 */
const UNTIMED_MICROS = 200;
const MAX_UNTIMED_YIELDS = 64;
/** How long a thread with nothing to do stays awake. A sleep and a wake-up cost 10 to 30 µs. */
const AWAKE_MICROS = 1000;
/** A yield that takes this long gave the core to a thread that computes, as the next would too. */
const LONG_YIELD_MICROS = 1000;
/** After a long yield, the thread backs off: it does not yield for this many times as long. */
const BACKOFF_FACTOR = 8;
const MAX_BACKOFF_MICROS = 100_000;
/** While every thread has a core, one that is backing off spins for about the cost of a sleep. */
const BACKOFF_SPIN_MICROS = 12;
/**
 * Each sleep interval is longer than the last by this fraction, so work that rings no doorbell is
 * noticed late by about that fraction of the time already waited.
 */
const SLEEP_INTERVAL_GROWTH = 1 / 8;
const MIN_SLEEP_INTERVAL_MS = 0.05;
const MAX_SLEEP_INTERVAL_MS = 10;
/** A program that polls again within this time is only waiting, and has no work of its own. */
const POLLING_LOOP_MICROS = 50;
/**
 * After it last found work, a program that only polls pauses this many times as a blocking call
 * would, with the firmware yielding until a record comes. The limit bounds the time lost by a
 * program that does a little work between its polls.
 */
const MAX_LONG_PAUSES = 4;

/**
 * The time in microseconds, which wraps as an int32 does. Unlike `performance.now()`, this
 * allocates nothing once it is compiled.
 */
function micros(): number {
  const time = hrtime();
  return (Math.imul(time[0], 1e6) + ((time[1] / 1000) | 0)) | 0;
}

function sleepUntilWork(condition: Condition, pollable: Pollable, bell: Doorbell): void {
  bell.arm();
  for (let sleepIntervalMs = MIN_SLEEP_INTERVAL_MS; !pollable.poll() && !condition.isDone();) {
    const timeoutMs = pollable.timeoutMs;
    const hasRung = pollable.mustKeepPolling
      ? bell.sleep(timeoutMs, sleepIntervalMs)
      : bell.sleep(timeoutMs);
    if (hasRung || !pollable.mustKeepPolling) break;
    sleepIntervalMs = Math.min(
      MAX_SLEEP_INTERVAL_MS,
      sleepIntervalMs * (1 + SLEEP_INTERVAL_GROWTH),
    );
  }
  bell.ring();
}

/**
 * What a rank or an agent does when it finds no work: it spins while every thread that is awake has
 * a core, yields its core for a while, and then sleeps on its doorbell. It must yield even when
 * there are enough cores, because Linux often wakes a thread on its waker's core, and moves one of
 * the two only while both are runnable.
 */
export class IdlePolicy {
  private idleSince = 0;
  /** When the last pause of a polling program ended. All times in this class come from `clock`. */
  private resumed = 0;
  private longPauses = 0;
  private backoffSince = 0;
  private backoffMicros = 0;
  /** How many times in a row the firmware may yield, going by the last yield that was timed. */
  private untimedYields = 0;

  constructor(
    private readonly awakeCount: AwakeCount,
    private readonly firmware: FirmwareCalls,
    /** This is undefined if the thread cannot yield. */
    private readonly yieldCore: Yield | undefined,
    private readonly clock: () => number = micros,
  ) {}

  /**
   * Polls until the condition holds. Without `maySpin`, the thread sleeps as soon as it is idle.
   *
   * Where it can, the firmware does the polling. A loop in JavaScript would soon be optimised, with
   * all that it calls, and V8's compiler would take a core from the ranks for many milliseconds.
   */
  workUntil(condition: Condition, pollable: Pollable, bell: Doorbell, maySpin = true): void {
    const { event } = condition;
    let spins = 0;
    let yields = 0;
    while (!condition.isDone()) {
      const spareCores = maySpin ? this.awakeCount.spareCores : CLOSED;
      const hasCore = spareCores >= 0;
      if (event !== undefined && spareCores > CLOSED && pollable.isOnlyMailbox === true) {
        const spinsPerYield = hasCore ? FIRMWARE_SPINS_PER_YIELD : 1;
        const untimed = this.awakeCount.mayCoresBeBusy ? 0 : this.untimedYields;
        const outcome = this.firmware.pollUntilEvent(event, spinsPerYield, untimed);
        if (outcome === PollOutcome.StepDone) return;
        if (outcome !== PollOutcome.Idle) yields = 0;
        if (outcome === PollOutcome.Worked) continue;
      } else if (pollable.poll()) {
        spins = yields = 0;
        continue;
      } else if (hasCore && ++spins % SPINS_PER_YIELD !== 0) continue;

      if (maySpin && this.tryYield(yields++)) continue;
      sleepUntilWork(condition, pollable, bell);
      yields = 0;
    }
  }

  /**
   * A call that must not block, such as `test`, calls this after it has polled. If it found
   * nothing, the program only polls, and threads outnumber cores, the thread gives up its core,
   * perhaps to the thread that it waits for. Records may be handled meanwhile.
   */
  pauseAfterPoll(hasFoundWork: boolean, bell: Doorbell): void {
    if (hasFoundWork) this.longPauses = 0;
    if (hasFoundWork || this.awakeCount.everyoneHasACore) return;
    if ((this.clock() - this.resumed) >>> 0 < POLLING_LOOP_MICROS) this.pause(bell);
    this.resumed = this.clock();
  }

  private pause(bell: Doorbell): void {
    if (!this.tryYield(0)) {
      // The timer bounds the sleep, since what the program polls for next may ring no doorbell.
      bell.arm();
      bell.sleep(MIN_SLEEP_INTERVAL_MS);
      bell.ring();
    } else if (this.longPauses < MAX_LONG_PAUSES) {
      const outcome = this.firmware.pollUntilEvent(ANY_UPCALL, 1, this.untimedYields);
      this.longPauses = outcome === PollOutcome.Idle ? this.longPauses + 1 : 0;
    }
  }

  /**
   * Yields the core, unless the thread is backing off or cannot yield. It returns false if the
   * thread should sleep instead. `yields` counts the calls since the thread last worked or slept.
   */
  private tryYield(yields: number): boolean {
    const before = this.clock();
    if (yields === 0) this.idleSince = before;
    const idle = (before - this.idleSince) >>> 0;
    if (this.awakeCount.isClosed || idle > AWAKE_MICROS) return false;
    if (this.yieldCore === undefined || this.isBackingOff(before))
      return this.awakeCount.everyoneHasACore && idle < BACKOFF_SPIN_MICROS;
    this.yieldCore();
    const away = (this.clock() - before) | 0;
    this.untimedYields = Math.min(MAX_UNTIMED_YIELDS, (UNTIMED_MICROS / (away + 1)) | 0);
    // One long yield is often V8's compiler at work. A second in a row suggests that other
    // processes are computing, so all threads are told to back off. If each had to find that out
    // for itself, each would delay a collective by a time slice.
    if (away > LONG_YIELD_MICROS && this.backoffMicros > 0)
      this.awakeCount.markCoresBusy(before + MAX_BACKOFF_MICROS);
    this.backoffSince = before;
    this.backoffMicros =
      away > LONG_YIELD_MICROS ? Math.min(BACKOFF_FACTOR * away, MAX_BACKOFF_MICROS) : 0;
    return true;
  }

  private isBackingOff(now: number): boolean {
    return (
      this.awakeCount.areCoresBusy(now) || (now - this.backoffSince) >>> 0 < this.backoffMicros
    );
  }
}
