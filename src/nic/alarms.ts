import type { Tracer } from "../observe/trace/tracer.js";

/** How often an agent reads a manual clock, which a test advances without waking the agent. */
const MANUAL_CLOCK_POLL_MS = 1;

/** A one-shot timer of an agent. Its owner may set and cancel it any number of times. */
export class Alarm {
  /** When the timer expires, in milliseconds of `Alarms.now`, or Infinity if it is not set. */
  deadline = Infinity;

  constructor(
    private readonly alarms: Alarms,
    readonly ring: () => void,
  ) {}

  get isSet(): boolean {
    return this.deadline !== Infinity;
  }

  set(ms: number): void {
    this.deadline = this.alarms.now() + ms;
    this.alarms.pending.add(this);
  }

  cancel(): void {
    this.deadline = Infinity;
    this.alarms.pending.delete(this);
  }
}

/**
 * All the timers of one agent, which polls them from its main loop.
 *
 * While any timer is set the agent does not count as blocked, so the job can neither end nor be
 * found deadlocked. A protocol must therefore not keep setting a timer while it waits for a rank
 * that may never make its call.
 */
export class Alarms {
  readonly pending = new Set<Alarm>();

  /** A test may pass `manualClock`, a shared word of milliseconds, to control when timers fire. */
  constructor(
    private readonly manualClock?: Int32Array,
    private readonly tracer?: Tracer,
  ) {}

  now(): number {
    return this.manualClock === undefined ? performance.now() : Atomics.load(this.manualClock, 0);
  }

  /** A trace gives `name` to the work of `ring`. */
  create(ring: () => void, name = "timer"): Alarm {
    return new Alarm(this, this.tracer?.inSpan(name, ring) ?? ring);
  }

  /** How long the agent may sleep before a timer is due, or Infinity if none is set. */
  get timeoutMs(): number {
    if (this.pending.size === 0) return Infinity;
    if (this.manualClock !== undefined) return MANUAL_CLOCK_POLL_MS;
    let soonest = Infinity;
    for (const alarm of this.pending) soonest = Math.min(soonest, alarm.deadline);
    return Math.max(0, soonest - this.now());
  }

  /** Fires the timers that are due, and returns whether there were any. */
  poll(): boolean {
    if (this.pending.size === 0) return false;
    const now = this.now();
    let hasRung = false;
    for (const alarm of [...this.pending]) {
      if (alarm.deadline > now) continue;
      alarm.cancel();
      alarm.ring();
      hasRung = true;
    }
    return hasRung;
  }
}
