import { unpack } from "../threads/carried-error.js";
import { buffersOf } from "../threads/packed-values.js";
import type { Operation } from "./operation.js";
import type { Batch } from "./map-source.js";
import type { Reply } from "./protocol.js";
import type { ServiceJob } from "./service-job.js";
import { Turn } from "./turn.js";

/**
 * After this long, a turn gives way to any that wait. It is not shorter, as a turn ends with its
 * slowest batch, while the other ranks have nothing to do.
 */
const TIME_SLICE_MS = 200;

/** What a `MapTurn` needs from its map. */
export interface BatchQueue {
  /** The index of the first item whose result is no longer wanted. */
  readonly limit: number;
  /** Whether a call or another map waits for the turn to end. */
  readonly isHoldingUpOthers: boolean;
  takeBatch(): Batch | undefined;
  /** `start` is the index of the batch's first item, and `error` is the reply's, unpacked. */
  onReply(start: number, reply: Reply, error: unknown): void;
}

/**
 * A turn (protocol.ts) in which ranks work on a map's batches, one each at a time. It ends when no
 * rank has one, so a map that waits for its source or for its reader holds up no call.
 */
export class MapTurn extends Turn {
  private readonly freeRanks = [...this.job.link.localJob.ranks].reverse();
  /** The index of the first item of each busy rank's batch. */
  private readonly starts = new Map<number, number>();
  private readonly startedAt = performance.now();
  private wasCutShort = false;
  private death: unknown;

  constructor(
    job: ServiceJob,
    operation: Operation,
    private readonly queue: BatchQueue,
  ) {
    super(job, operation);
  }

  /** Whether the map must wait for this turn, for a result or because the job is about to fail. */
  get isAwaited(): boolean {
    return this.hasFailed || this.starts.size === 0 || this.hasWantedBatch;
  }

  private get hasWantedBatch(): boolean {
    for (const start of this.starts.values()) if (start < this.queue.limit) return true;
    return false;
  }

  /** A turn that has had an error goes on, as the job may not outlast it. */
  private get mustGiveWay(): boolean {
    if (!this.queue.isHoldingUpOthers || this.wasCutShort) return false;
    return performance.now() - this.startedAt > TIME_SLICE_MS;
  }

  /** Gives each free rank a batch, and ends the turn if none is then at work. */
  dispatch(): void {
    if (this.isFinishing) return;
    const { freeRanks, starts } = this;
    const { localJob, supervisor } = this.job.link;
    const { name, onMessage } = this.operation;
    const work = { turn: this.number, name, wantsMessages: onMessage !== undefined };
    while (freeRanks.length > 0 && !localJob.isStopRequested && !this.mustGiveWay) {
      const batch = this.queue.takeBatch();
      if (batch === undefined) break;
      const rank = freeRanks.pop() as number;
      starts.set(rank, batch.start);
      localJob.post(rank, { kind: "batch", ...work, items: batch.items }, buffersOf(batch.items));
    }
    if (this.hasWantedBatch) return;
    if (this.death !== undefined) return supervisor?.fail(this.death);
    if (starts.size === 0) return this.finish(this.wasCutShort ? "leftovers" : undefined);
    this.wasCutShort = true;
    localJob.setStopRequested(true);
  }

  protected handleReply(reply: Reply): void {
    const { rank, hasDied } = reply;
    const start = this.starts.get(rank) as number;
    const error = reply.error && unpack(reply.error);
    this.starts.delete(rank);
    this.wasCutShort ||= error !== undefined;
    if (hasDied === true) {
      this.death ??= error;
      // The other ranks go on, as the results before the lost item are still wanted.
      this.abandon(() => error, false);
    } else this.freeRanks.push(rank);
    this.queue.onReply(start, reply, error);
  }
}
