/**
 * Ends a turn (protocol.ts), and decides whether the service keeps its threads and state.
 *
 * After an error or a request to stop, the ranks have `graceSeconds` to return. Once they all have,
 * and nothing is in flight, their snapshots are audited: a request, a message or a collective that
 * was left over would be taken for one of the next call. If the ranks are late or the audit fails,
 * the job is failed, and the service starts another.
 */
import { MpiError } from "../../errors.js";
import type { RankSnapshot } from "../../runtime/snapshot.js";
import { auditCollectives, leftoverWarnings } from "../reports/audit.js";
import { unpackValues } from "../threads/packed-values.js";
import type { ClientNotice } from "../threads/protocol.js";
import { after, type Operation, stopError } from "./operation.js";
import type { Reply, StopCause } from "./protocol.js";
import type { ServiceJob, TurnListener } from "./service-job.js";

const DEFAULT_GRACE_SECONDS = 1;

/** Makes a turn's error. `details` says why the service lost its state, or is empty. */
type Explain = (details: string) => unknown;

/** The launcher's side of one turn. A subclass gives the ranks their work and takes replies. */
export abstract class Turn implements TurnListener {
  /** Settles when the ranks are free for another turn, or have ended. */
  readonly over: Promise<void>;
  protected readonly number: number;
  private resolve: () => void = () => undefined;
  private reject: (error: unknown) => void = () => undefined;
  /** Makes the error for the turn's first failure. Later ones are only its consequences. */
  private explain: Explain | undefined;
  /** What `onMessage` threw, if that was the first thing to go wrong. */
  private listenerFailure: { error: unknown } | undefined;
  private graceTimer: NodeJS.Timeout | undefined;
  protected isFinishing = false;
  /** Whether a rank's work was cut short, so that the audit allows nothing to be left over. */
  private mustBeClean = false;
  private readonly snapshots: RankSnapshot[] = [];

  constructor(
    protected readonly job: ServiceJob,
    protected readonly operation: Operation,
  ) {
    this.over = new Promise((resolve, reject) => ([this.resolve, this.reject] = [resolve, reject]));
    this.number = job.beginTurn(this);
  }

  protected abstract handleReply(reply: Reply): void;

  /** Asks the ranks of all processes to stop. */
  stop(cause: StopCause): void {
    if (!this.isFinishing) this.job.link.publish({ kind: "stop", turn: this.number, cause });
  }

  handle(notice: ClientNotice): void {
    switch (notice.kind) {
      case "reply":
        return this.handleReply(notice);
      case "message":
        try {
          return this.operation.onMessage?.(unpackValues(notice.value)[0], notice.rank);
        } catch (error) {
          return this.handleListenerError(error);
        }
      case "stop":
        return this.abandon((details) => stopError(this.operation, notice.cause, details));
      case "quiescent": {
        const { localJob } = this.job.link;
        for (const rank of localJob.ranks)
          localJob.post(rank, { kind: "snapshot", turn: this.number });
        return;
      }
      case "snapshot":
        if (this.snapshots.push(notice.snapshot) === this.job.ranks) this.audit();
    }
  }

  onFailure(error: MpiError): void {
    this.isFinishing = true;
    clearTimeout(this.graceTimer);
    const details = `, and the service lost its state: ${error.message}`;
    this.rejectWith(this.explain === undefined ? error : this.explain(details));
  }

  get hasFailed(): boolean {
    return this.explain !== undefined;
  }

  /** Fails the turn, and gives the ranks that are still at work `graceSeconds` to return. */
  abandon(explain: Explain, requestsStop = true): void {
    if (this.isFinishing || this.explain !== undefined) return;
    const { localJob, supervisor } = this.job.link;
    const { graceSeconds = DEFAULT_GRACE_SECONDS } = this.operation;
    this.explain = explain;
    this.mustBeClean = true;
    if (requestsStop) localJob.setStopRequested(true);
    const late = (table: string): MpiError =>
      new MpiError("ERR_MPI_TIMEOUT", `not all ranks returned within ${graceSeconds} s.\n${table}`);
    this.graceTimer = after(graceSeconds, () => void supervisor?.interrupt(late));
  }

  /**
   * Ends the turn, in which every rank has replied. An audit takes a few milliseconds, so there is
   * none unless something went wrong or the caller has a `suspicion`.
   */
  protected finish(suspicion?: "mismatch" | "leftovers"): void {
    this.isFinishing = true;
    clearTimeout(this.graceTimer);
    this.mustBeClean ||= suspicion === "leftovers";
    if (!this.mustBeClean && suspicion === undefined) return this.end();
    const { link } = this.job;
    void link.supervisor?.whenQuiescent().then((isQuiescent) => {
      if (isQuiescent) link.publish({ kind: "quiescent", turn: this.number });
    });
  }

  /** The other processes of a cluster have not had the error, so to them this is a cancellation. */
  private handleListenerError(error: unknown): void {
    if (!this.hasFailed) this.listenerFailure ??= { error };
    this.stop("signal");
  }

  private rejectWith(error: unknown): void {
    this.reject(this.listenerFailure === undefined ? error : this.listenerFailure.error);
  }

  private audit(): void {
    const snapshots = this.snapshots.sort((a, b) => a.rank - b.rank);
    const leftover = this.mustBeClean ? leftoverWarnings(snapshots).at(0) : undefined;
    const problem =
      auditCollectives(snapshots, []) ??
      (leftover === undefined ? undefined : new MpiError("ERR_MPI_MISMATCH", leftover));
    if (problem === undefined) this.end();
    else this.job.link.supervisor?.fail(problem);
  }

  private end(): void {
    // If the last reply came too late to save the job, `onFailure` will end the turn.
    if (this.job.link.supervisor?.hasFailed) return;
    this.job.endTurn();
    if (this.explain === undefined && this.listenerFailure === undefined) this.resolve();
    else this.rejectWith(this.explain?.(""));
  }
}
