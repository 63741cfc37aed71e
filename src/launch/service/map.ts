/**
 * Implements `service.map`. A `MapSource` reads the items into batches, `MapTurn`s give those to
 * the ranks, and the results wait here until the caller takes them.
 */
import { MpiError } from "../../errors.js";
import { MIB } from "../../memory/layout.js";
import { type Packed, unpackValues } from "../threads/packed-values.js";
import { type Operation, stopError, watchLimits } from "./operation.js";
import { type Batch, type BatchSink, MapSource } from "./map-source.js";
import { type BatchQueue, MapTurn } from "./map-turn.js";
import type { Reply, StopCause } from "./protocol.js";
import type { ServiceJob } from "./service-job.js";

/** A batch should take this long, which is some tens of times the cost of sending it. */
const BATCH_MS = 1;
const MAX_BATCH_LENGTH = 512;
/** A batch has at most this many times the items that were last timed. */
const MAX_GROWTH = 4;
/**
 * For each rank, this many items may lie between the source and the caller, or two batches if that
 * is more. It lets the other ranks go on while an ordered map waits for one slow item.
 */
const MIN_WINDOW_PER_RANK = 64;
/** No more is read while the results that wait for the caller are larger than this. */
const MAX_WAITING_BYTES = 64 * MIB;

/** What a map needs from its service. */
export interface TurnQueue {
  readonly ranks: number;
  readonly isClosed: boolean;
  /** Whether any turn is queued behind the one that is running. */
  readonly hasWaitingTurns: boolean;
  /** The service calls these when it begins to close. */
  readonly closeListeners: Set<() => void>;
  /** Runs `turn` on a job that is ready, once the earlier turns are over. */
  enqueue<T>(operation: Operation, turn: (job: ServiceJob) => Promise<T>): Promise<T>;
}

export class ParallelMap implements BatchSink, BatchQueue {
  limit = Infinity;
  /** The error that follows the last result, which is that of the item at `limit`. */
  private failure: { error: unknown } | undefined;
  /** Whether a signal or a timeout has ended the map, whose caller then gets no more results. */
  private isStopped = false;
  /** Whether the caller's loop has ended, or the caller has called `return` or `throw`. */
  private hasCallerLeft = false;
  private stopWatchingLimits: () => void = () => undefined;
  private readonly source: MapSource;
  private batchLength = 1;
  /** The results that wait for the caller, keyed by the place of the first in the map's output. */
  private readonly waiting = new Map<number, Packed>();
  private waitingBytes = 0;
  private received = 0;
  private yielded = 0;
  /** Whether a turn of this map is queued or running. */
  private hasTurn = false;
  private turn: MapTurn | undefined;
  private wakeCaller: () => void = () => undefined;

  constructor(
    private readonly service: TurnQueue,
    private readonly operation: Operation,
    items: unknown,
    private readonly isOrdered: boolean,
  ) {
    this.source = new MapSource(items, this);
  }

  get isHoldingUpOthers(): boolean {
    return this.service.hasWaitingTurns;
  }

  /**
   * Returns the iterator of the results. A generator's own `return` and `throw` would wait for an
   * earlier `next`, which may be waiting for an item that never comes.
   */
  results(): AsyncGenerator<unknown, void> {
    const generator = this.generate();
    const atOnce =
      <T, R>(method: (value: T) => R) =>
      (value: T): R => {
        this.hasCallerLeft = true;
        this.wakeCaller();
        return method(value);
      };
    generator.return = atOnce(generator.return.bind(generator));
    generator.throw = atOnce(generator.throw.bind(generator));
    return generator;
  }

  private async *generate(): AsyncGenerator<unknown, void> {
    const { service, operation, source } = this;
    const onClose = (): void => {
      const isComplete = source.hasEnded && this.received === source.count;
      if (!isComplete) this.fail(0, this.closedError());
    };
    service.closeListeners.add(onClose);
    if (service.isClosed) onClose();
    this.stopWatchingLimits = watchLimits(operation, (cause) => this.stop(cause));
    try {
      while (!this.hasCallerLeft) {
        void source.read();
        const values = this.takeResults();
        if (values !== undefined) {
          for (let i = 0; i < values.length && !this.isStopped; i++) yield values[i];
          this.yielded += values.length;
        } else if (this.isOver) break;
        else await new Promise<void>((resolve) => (this.wakeCaller = resolve));
      }
      if (this.failure !== undefined && !this.hasCallerLeft) throw this.failure.error;
    } finally {
      this.hasCallerLeft = true;
      // The signal and the timeout still apply to the items that are running.
      if (!this.hasTurn) this.stopWatchingLimits();
      service.closeListeners.delete(onClose);
      this.fail(0, undefined);
      await source.close();
    }
  }

  nextBatchLength(): number {
    const { batchLength, source } = this;
    const { ranks } = this.service;
    const window = ranks * Math.max(MIN_WINDOW_PER_RANK, 2 * batchLength);
    const hasRoom =
      source.batches.length < ranks &&
      source.count + batchLength - this.yielded <= window &&
      this.waitingBytes < MAX_WAITING_BYTES;
    return hasRoom ? batchLength : 0;
  }

  onItems(): void {
    if (this.turn !== undefined) this.turn.dispatch();
    else if (!this.hasTurn && this.source.hasItems) void this.takeTurn();
    if (this.source.hasEnded) this.wakeCaller();
  }

  onSourceError(index: number, error: unknown): void {
    this.fail(index, error);
  }

  takeBatch(): Batch | undefined {
    return this.source.take();
  }

  onReply(start: number, { results, unstarted, elapsedMs }: Reply, error: unknown): void {
    const { length } = results.values;
    if (length > 0) {
      this.waiting.set(this.isOrdered ? start : this.received, results);
      this.received += length;
      this.waitingBytes += results.bytes;
    }
    if (length > 0 && elapsedMs !== undefined) {
      const fitting = Math.max(1, Math.floor((BATCH_MS * length) / elapsedMs));
      const longest = Math.max(this.batchLength, MAX_GROWTH * length);
      this.batchLength = Math.min(fitting, longest, MAX_BATCH_LENGTH);
    }
    if (error !== undefined) this.fail(start + length, error);
    else if (unstarted !== undefined && start < this.limit)
      this.source.putBack(start + length, unpackValues(unstarted), this.batchLength);
    // Reading comes first, as the turn would end if the ranks had run out of batches.
    void this.source.read();
    this.onItems();
    this.wakeCaller();
  }

  private get isOver(): boolean {
    const { source, turn } = this;
    if (!source.hasEnded || source.hasItems) return false;
    return turn === undefined || !turn.isAwaited;
  }

  private takeResults(): unknown[] | undefined {
    const results = this.isStopped ? undefined : this.waiting.get(this.yielded);
    if (results === undefined) return undefined;
    this.waiting.delete(this.yielded);
    this.waitingBytes -= results.bytes;
    return unpackValues(results);
  }

  private async takeTurn(): Promise<void> {
    // An item may still be running after the map has ended, and must not hold up `close` for ever.
    const onClose = (): void => this.turn?.abandon(() => this.closedError());
    this.service.closeListeners.add(onClose);
    this.hasTurn = true;
    try {
      await this.service.enqueue(this.operation, (job) => {
        const turn = (this.turn = new MapTurn(job, this.operation, this));
        turn.dispatch();
        return turn.over;
      });
    } catch (error) {
      // A turn that was stopped has the fuller error. Otherwise an item's own error is the cause.
      if (this.isStopped && this.turn?.hasFailed) this.failure = { error };
      this.fail(0, this.failure === undefined ? error : this.failure.error);
    }
    this.service.closeListeners.delete(onClose);
    this.turn = undefined;
    this.hasTurn = false;
    if (this.hasCallerLeft) this.stopWatchingLimits();
    this.onItems();
  }

  private closedError(): MpiError {
    const message = `the service was closed during ${this.operation.subject}`;
    return new MpiError("ERR_MPI_ABORTED", message);
  }

  private stop(cause: StopCause): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.turn?.stop(cause);
    this.fail(0, stopError(this.operation, cause));
  }

  /** Ends the map with `error`, once the items before `index` have their results. */
  private fail(index: number, error: unknown): void {
    if (index >= this.limit) return;
    this.limit = index;
    this.failure = { error };
    this.source.truncate(index);
    this.onItems();
  }
}
