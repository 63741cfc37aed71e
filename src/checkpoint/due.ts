/**
 * Implements `mpi.checkpointDue`. A signal reaches one process, and each rank has a clock of its
 * own, so the ranks combine what they know in an allreduce, and all get the same answer.
 */
import { Collective } from "../collectives/collective.js";
import type { Purpose } from "../collectives/purposes.js";
import { MpiError } from "../errors.js";
import type { Membership } from "../runtime/membership.js";
import { CheckpointPurpose } from "./purposes.js";
import { type CheckpointRequests, TERMINATED_STATUS } from "./requests.js";

/** A rank's link to its launcher. A singleton, which has no launcher, has none. */
export interface RequestSource {
  readonly requests: CheckpointRequests;
  /** Called on one of a process's ranks, when the program first calls `checkpointDue`. */
  onFirstPoll(): void;
}

function holdsOnAnyRank(world: Membership, purpose: Purpose, holds: boolean): boolean {
  return world.collectives.runFor(purpose, Collective.allreduce, holds ? 1 : 0) !== 0;
}

/** What one rank knows of when the next checkpoint is due. */
export class CheckpointDue {
  source: RequestSource | undefined = undefined;
  private isPolled = false;
  private intervalStartMs = performance.now();

  constructor(private readonly intervalSeconds: number | undefined) {}

  /** Collective. Returns whether any rank has a reason for a checkpoint. */
  poll(world: Membership): boolean {
    const { source, intervalSeconds } = this;
    if (!this.isPolled && source?.requests.markPolled()) source.onFirstPoll();
    this.isPolled = true;
    const isDueHere =
      (source !== undefined && (source.requests.isRequested || source.requests.isStopping)) ||
      (intervalSeconds !== undefined &&
        performance.now() - this.intervalStartMs >= 1000 * intervalSeconds);
    return holdsOnAnyRank(world, CheckpointPurpose.checkpointDue, isDueHere);
  }

  /**
   * Runs `save` as the answer to the requests so far. A checkpoint that fails answers them too, or
   * a program that catches the error would try again at every step.
   */
  answerWith(save: () => void): void {
    this.source?.requests.clearRequest();
    try {
      save();
    } finally {
      this.restartInterval();
    }
  }

  restartInterval(): void {
    this.intervalStartMs = performance.now();
  }

  /**
   * Collective. Ends the job after a checkpoint, if any process has had SIGTERM. The allreduce also
   * keeps a rank from doing so while another is still committing its file.
   */
  stopIfAsked(world: Membership, folder: string | undefined): void {
    if (!this.isPolled) return;
    const isStopping = this.source?.requests.isStopping ?? false;
    if (!holdsOnAnyRank(world, CheckpointPurpose.checkpoint, isStopping)) return;
    const outcome =
      folder === undefined
        ? ", which saved nothing without --checkpoint-dir"
        : ". Run it again to go on from there";
    const message = `SIGTERM stopped the job after a checkpoint${outcome}`;
    const error = new MpiError("ERR_MPI_ABORTED", message, { exitCode: TERMINATED_STATUS });
    world.session.supervisor.fail(error);
  }
}
