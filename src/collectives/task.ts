import type { Condition } from "../memory/idle.js";
import type { Algorithm } from "./algorithm.js";
import type { Driver } from "./algorithm-state.js";
import type { Call } from "./call.js";
import type { CallHeader } from "./call-header.js";
import type { Offload } from "./selection.js";

/**
 * Runs collective calls of one *shape* on one communicator, one call at a time, as a task does in
 * UCC. The shape is all that a call's header and options say, and leaves out its arrays. Whatever
 * follows from the shape, such as the algorithm, is worked out once, when the task is made.
 *
 * As a `Condition`, a task is done whenever `progress` can take its call further.
 */
export interface CollectiveTask extends Condition {
  /** The header of the task's latest call. Only its sequence number changes from call to call. */
  readonly callHeader: CallHeader;
  readonly algorithm: Algorithm;
  /** Whether a call is in progress. */
  readonly isBusy: boolean;
  /** Begins a call. A non-blocking one then goes on whenever the rank's port is polled. */
  post(call: Call): void;
  /** Takes the call as far as it can go without waiting, and returns whether it is complete. */
  progress(): boolean;
}

/** The task of an algorithm that serves only blocking calls, and does its own waiting. */
export abstract class BlockingTask implements CollectiveTask {
  readonly isBusy = false;

  constructor(
    readonly callHeader: CallHeader,
    readonly algorithm: Algorithm,
  ) {}

  abstract post(call: Call): void;

  isDone(): boolean {
    return true;
  }

  progress(): boolean {
    return true;
  }
}

export class DriverTask extends BlockingTask {
  constructor(
    private readonly driver: Driver,
    callHeader: CallHeader,
    algorithm: Algorithm,
  ) {
    super(callHeader, algorithm);
  }

  post(call: Call): void {
    this.driver.run(call, this.callHeader);
  }
}

const BUCKETS = 64;
/** A communicator's tasks are all dropped when it has this many. They hold no node memory. */
const MAX_TASKS = 256;

interface Entry {
  readonly task: CollectiveTask;
  readonly offload: Offload;
  readonly forced: Algorithm | undefined;
  readonly tuning: number;
  readonly next: Entry | undefined;
}

/** The tasks of one communicator on one rank, in a hash table that is keyed by their shapes. */
export class TaskCache {
  private buckets: (Entry | undefined)[] = [];
  private size = 0;

  /** Returns a task of the call's shape that is not busy, if there is one. */
  find(call: Call): CollectiveTask | undefined {
    if (this.size === 0) return undefined;
    for (let entry = this.buckets[bucketOf(call)]; entry !== undefined; entry = entry.next) {
      const header = entry.task.callHeader;
      if (
        !entry.task.isBusy &&
        header.collective === call.collective &&
        header.total === call.count &&
        header.type === call.type &&
        header.root === call.root &&
        header.operator === call.operator &&
        header.opNumber === call.opNumber &&
        header.blocking === call.blocking &&
        header.detail === call.detail &&
        entry.tuning === call.tuning &&
        entry.offload === call.offload &&
        entry.forced === call.forced
      )
        return entry.task;
    }
    return undefined;
  }

  add(call: Call, task: CollectiveTask): CollectiveTask {
    if (this.size % MAX_TASKS === 0) {
      this.buckets = new Array<undefined>(BUCKETS).fill(undefined);
      this.size = 0;
    }
    const bucket = bucketOf(call);
    const { offload, forced, tuning } = call;
    this.buckets[bucket] = { task, offload, forced, tuning, next: this.buckets[bucket] };
    this.size++;
    return task;
  }
}

function bucketOf({ collective, root, count }: Call): number {
  return (collective * 5 + root * 11 + (count % 61)) & (BUCKETS - 1);
}
