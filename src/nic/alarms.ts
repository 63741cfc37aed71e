import type { Tracer } from "../observe/trace/tracer.js";

/** How often an agent looks at a clock that a test winds by hand. */
const MANUAL_CLOCK_POLL_MS = 1;

/** A timer that belongs to something, and is set and cancelled as often as that likes. */
export class Alarm {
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
 * An agent's timers. While one is set the agent does not count as blocked, so the job can neither
 * end nor be found deadlocked: none may be set again and again for a rank that is merely late.
 */
export class Alarms {
  readonly pending = new Set<Alarm>();

  /** A test may pass a shared word of milliseconds, so that timers fire only when it says. */
  constructor(
    private readonly manualClock?: Int32Array,
    private readonly tracer?: Tracer,
  ) {}

  now(): number {
    return this.manualClock === undefined ? performance.now() : Atomics.load(this.manualClock, 0);
  }

  create(ring: () => void): Alarm {
    return new Alarm(this, this.tracer?.inSpan("timer", ring) ?? ring);
  }

  /** How long the agent may sleep. */
  get timeoutMs(): number {
    if (this.pending.size === 0) return Infinity;
    if (this.manualClock !== undefined) return MANUAL_CLOCK_POLL_MS;
    let soonest = Infinity;
    for (const alarm of this.pending) soonest = Math.min(soonest, alarm.deadline);
    return Math.max(0, soonest - this.now());
  }

  /** Rings those that are due, and says whether any were. */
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
