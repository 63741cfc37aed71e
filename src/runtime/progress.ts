import { MpiError } from "../errors.js";
import type { Pollable, Condition } from "../memory/idle.js";
import type { OffloadedReceiveQueue } from "../messaging/matching/offloaded-queue.js";
import type { Port } from "../nic/port.js";
import { SignalGate } from "../nic/signal-gate.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { badCall } from "./arguments.js";
import { NextTask } from "./next-task.js";
import type { Activity, Supervisor } from "./supervisor.js";
import { CompletedTask, type Task } from "./task.js";
import { UnfinishedRequests } from "./unfinished-requests.js";

/**
 * A rank's progress engine, which polls its port in three ways: until a condition holds
 * (`waitFor`), until nothing more has arrived (`drain`), and from the event loop while the program
 * awaits a request (`watch`). It also keeps track of the program's requests.
 */
export class Progress implements Pollable {
  /** The call that the rank is in, or was in last. A deadlock report describes it. */
  activity: Activity | null = null;
  /** What the rank polls for while it is inside `pollFor`. A timeout's report describes it. */
  polled: Activity | undefined = undefined;
  /** Why the program may not call MPI at present, or undefined if it may. */
  closedBecause: string | undefined = undefined;
  /** Why the program may not begin a collective at present, or undefined if it may. */
  noCollectivesBecause: string | undefined = undefined;
  /** Whether the rank is a service's, and waits for its next call. See `beginIdle`. */
  isIdle = false;
  /** The program's requests that are not yet complete. */
  readonly unfinished = new UnfinishedRequests();
  /** The incomplete requests that the program awaits as promises. */
  readonly awaited = new Set<Activity>();
  /** The requests that have failed, and whose errors the program has not asked for. */
  readonly unseenFailures = new Set<Task>();
  readonly nextTask = new NextTask(this);
  /** How many requests have data that the program has yet to collect. See `Task.isUncollected`. */
  uncollected = 0;
  readonly tracer: Tracer | undefined;
  /** Stands for every operation that was complete at once, or whose result has been collected. */
  readonly completed: Task = new CompletedTask(this);
  readonly isOnlyMailbox = true;
  private readonly signalGate: SignalGate;
  private isWatching = false;
  /** Whether `endIdle` has disarmed the doorbell on which `watch` waits. */
  private isDisarmed = false;
  /** A timer whose only purpose is to keep the event loop alive. See `holdIfAwaiting`. */
  private keepAlive: NodeJS.Timeout | undefined;

  constructor(
    private readonly port: Port,
    private readonly offloadedQueue: OffloadedReceiveQueue,
    private readonly supervisor: Supervisor,
  ) {
    this.tracer = port.tracer;
    this.signalGate = new SignalGate(port.memory.i32, port.memory.threadIndex);
  }

  /** Whether the rank is inside `waitFor`. */
  get isBlocked(): boolean {
    return this.port.isBlocked;
  }

  private get mustWatch(): boolean {
    return this.isIdle || this.awaited.size > 0;
  }

  poll(): boolean {
    return this.port.poll() || this.supervisor.onIdle();
  }

  /**
   * Blocks, handling incoming records, until the condition holds. If `maySpin` is false, the
   * thread sleeps as soon as it has no work, rather than spinning and yielding first.
   */
  waitFor(condition: Condition, maySpin = true): void {
    const tracer = this.tracer?.beginBlocking();
    const { port, offloadedQueue } = this;
    port.isBlocked = true;
    this.signalGate.turnOff();
    if (offloadedQueue.isArmed) offloadedQueue.publishArming();
    try {
      port.thread.idle.workUntil(condition, this, port.bell, maySpin);
    } catch (error) {
      // The error came from a record's handler, which may have been working for any other call.
      // That work is left half done, so the program cannot be allowed to catch the error.
      this.supervisor.fail(error);
    } finally {
      port.isBlocked = false;
    }
    while (!this.signalGate.tryTurnOn()) this.drain();
    // While the rank was blocked, senders on its node did not copy their requests to send (RTS) to
    // the agent. The rank must handle those itself before it goes back to computing.
    if (offloadedQueue.isArmed) {
      offloadedQueue.publishArming();
      this.drain();
    }
    tracer?.end();
  }

  /** Makes progress once on behalf of a call that must not block, such as `test` or `iprobe`. */
  pollFor(activity: Activity): void {
    this.polled = activity;
    const found = this.drain();
    this.polled = undefined;
    try {
      this.port.thread.idle.pauseAfterPoll(found, this.port.bell);
    } catch (error) {
      this.supervisor.fail(error);
    }
  }

  /** Handles every record that has arrived, without blocking. Returns whether there were any. */
  drain(): boolean {
    let found = false;
    try {
      while (this.port.poll()) found = true;
      if (!found) this.supervisor.onEmptyPoll?.();
    } catch (error) {
      this.supervisor.fail(error);
    }
    return found;
  }

  /** Returns the error for a call on a request while `closedBecause` is set. */
  refusal(name: string): MpiError {
    return badCall({ name, worldRank: this.port.self }, String(this.closedBecause));
  }

  /**
   * Records a task that the program holds as a request. A task that is only a component of another
   * is not tracked.
   */
  track(request: Task): void {
    request.setUncollected(request.bringsData);
    if (!request.done) this.unfinished.add(request);
    else if (request.hasFailed) this.unseenFailures.add(request);
  }

  /**
   * Returns the error that must fail the job if a request failed and the program never saw that.
   */
  unseenFailure(): MpiError | undefined {
    const [request] = this.unseenFailures;
    const error = request?.takeError();
    if (error === undefined) return undefined;
    const message = `${error.message}. The program never waited for this request, nor read its status`;
    return new MpiError(error.code, message, { rank: error.rank });
  }

  /** Records that a task has finished, and ends `watch` if it was the last one awaited. */
  finish(request: Task): void {
    this.nextTask.done = true;
    if (this.unfinished.delete(request) && request.hasFailed) this.unseenFailures.add(request);
    if (!this.isWatching || !this.awaited.delete(request)) return;
    this.tracer?.endAwait();
    if (this.awaited.size === 0) this.port.bell.ring();
  }

  /** Keeps polling from the event loop until the request finishes. */
  await(request: Activity): void {
    this.awaited.add(request);
    if (!this.isWatching) void this.watch();
    else if (this.isDisarmed) this.armAndDrain();
  }

  /**
   * An idle rank keeps polling from the event loop, as other ranks may need its sends and credits.
   * It counts as asleep whatever timers it has, so a rank that waits for it is in a deadlock.
   */
  beginIdle(): void {
    this.isIdle = true;
    if (!this.isWatching) return void this.watch();
    if (this.armAndDrain()) this.port.bell.setAsleep(true);
  }

  /**
   * Ends the idle state as a service's call begins. Waking `watch` would cost more than a short
   * call does, so it goes on waiting, with the doorbell disarmed.
   */
  endIdle(): void {
    this.isIdle = false;
    this.port.bell.setAsleep(false);
    this.isDisarmed = this.awaited.size === 0;
    if (this.isDisarmed) this.port.bell.disarm();
  }

  /**
   * Called when the event loop has nothing left to run. Returns false if no request is awaited,
   * which means that the program has finished. Otherwise only a message can wake the rank, so this
   * marks it as asleep for deadlock detection. It also starts a timer, because a pending
   * `Atomics.waitAsync` does not keep a thread alive.
   */
  holdIfAwaiting(): boolean {
    if (this.awaited.size === 0) return false;
    this.keepAlive ??= setInterval(() => undefined, 2 ** 30);
    this.port.bell.setAsleep(true);
    this.tracer?.beginAwait(this.awaited);
    return true;
  }

  /** Polls the port whenever the doorbell rings, while a request is awaited or the rank is idle. */
  private async watch(): Promise<void> {
    const bell = this.port.bell;
    this.isWatching = true;
    while (this.mustWatch) {
      // The launcher rings between its two checks for a deadlock, so a request that it sent before
      // the first is found here, however long this thread then takes to begin the work.
      if (this.armAndDrain() && this.isIdle && !this.supervisor.takeRequest?.())
        bell.setAsleep(true);
      await bell.rung();
      bell.setAsleep(false);
      clearInterval(this.keepAlive);
      this.keepAlive = undefined;
    }
    this.isWatching = false;
  }

  /** Returns whether `watch` may wait. If it may not, the doorbell has been rung. */
  private armAndDrain(): boolean {
    const { bell } = this.port;
    this.isDisarmed = false;
    bell.arm();
    this.supervisor.onIdle();
    const mayWait = !this.drain() && this.mustWatch;
    if (!mayWait) bell.ring();
    return mayWait;
  }
}
