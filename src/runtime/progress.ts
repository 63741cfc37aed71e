import { MpiError } from "../errors.js";
import type { Pollable, Condition } from "../memory/idle.js";
import type { OffloadedReceiveQueue } from "../messaging/matching/offloaded-queue.js";
import type { Port } from "../nic/port.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { badCall } from "./arguments.js";
import type { Activity, Supervisor } from "./supervisor.js";
import type { Task } from "./task.js";

/** The ways in which a rank drives its port: blocking, in passing, and from the event loop. */
export class Progress implements Pollable {
  /** The call that the rank is inside, or was inside last. */
  activity: Activity | null = null;
  isBlocked = false;
  /** Why the program may not call MPI just now, if it may not. */
  closedBecause: string | undefined = undefined;
  readonly unfinished = new Set<Activity>();
  readonly awaited = new Set<Activity>();
  /** Requests that have failed, and whose errors the program has not asked for. */
  readonly unseenFailures = new Set<Task>();
  /** Counts finished requests, so that a wait for any of many knows when to look again. */
  finishedRequests = 0;
  /** How many requests are owed to the program. See `Task.isOwed`. */
  uncollected = 0;
  readonly tracer: Tracer | undefined;
  private isWatching = false;
  private keepAlive: NodeJS.Timeout | undefined;

  constructor(
    private readonly port: Port,
    private readonly offloadedQueue: OffloadedReceiveQueue,
    private readonly supervisor: Supervisor,
  ) {
    this.tracer = port.tracer;
  }

  poll(): boolean {
    return this.port.poll() || this.supervisor.onIdle();
  }

  waitFor(condition: Condition, mayLinger = true): void {
    const tracer = this.tracer?.beginBlocking();
    this.isBlocked = true;
    this.offloadedQueue.setAttended(true);
    try {
      this.port.thread.idle.workUntil(condition, this, this.port.bell, mayLinger);
    } catch (error) {
      // It came from some other call's traffic, and has left that half done.
      this.supervisor.fail(error);
    } finally {
      this.isBlocked = false;
      this.offloadedQueue.setAttended(false);
    }
    if (this.offloadedQueue.isArmed) this.drain();
    tracer?.end();
  }

  /** Deals with all that has arrived, and says whether anything had. */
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

  /** The error for a call on a request, if the program may not call MPI just now. */
  refusal(name: string): MpiError | undefined {
    if (this.closedBecause === undefined) return undefined;
    return badCall({ name, worldRank: this.port.self }, this.closedBecause);
  }

  /** Takes note of a task that the program holds as a request, as opposed to a part of one. */
  track(request: Task): void {
    if (!request.isDone()) this.unfinished.add(request);
    else if (request.hasFailed) this.unseenFailures.add(request);
  }

  /** The error that must end the job, if a request failed and the program never learnt of it. */
  unseenFailure(): MpiError | undefined {
    const [request] = this.unseenFailures;
    const error = request?.takeError();
    if (error === undefined) return undefined;
    const message = `${error.message}. The program never waited for this request, nor read its status`;
    return new MpiError(error.code, message, { rank: error.rank });
  }

  finish(request: Task): void {
    if (this.tracer !== undefined && this.awaited.has(request)) this.tracer.endAwait();
    this.finishedRequests++;
    if (this.unfinished.delete(request)) this.track(request);
    if (this.awaited.delete(request) && this.awaited.size === 0) this.port.bell.ring();
  }

  await(request: Activity): void {
    this.awaited.add(request);
    if (!this.isWatching) void this.watch();
  }

  /**
   * For when the event loop has drained. If requests are awaited, only a message can now wake the
   * rank: it counts as blocked, and is kept alive, since waiting on an atomic does not do that.
   */
  holdIfAwaiting(): boolean {
    if (this.awaited.size === 0) return false;
    this.keepAlive ??= setInterval(() => undefined, 2 ** 30);
    this.port.bell.setAsleep(true);
    this.tracer?.beginAwait();
    return true;
  }

  private async watch(): Promise<void> {
    const bell = this.port.bell;
    this.isWatching = true;
    while (this.awaited.size > 0) {
      bell.arm();
      this.supervisor.onIdle();
      if (this.drain() || this.awaited.size === 0) bell.ring();
      await bell.rung();
      bell.setAsleep(false);
      clearInterval(this.keepAlive);
      this.keepAlive = undefined;
    }
    this.isWatching = false;
  }
}
