import { isDeepStrictEqual } from "node:util";
import { MpiError } from "../../errors.js";
import type { MpiSetup } from "../../fabric/mpi/channel.js";
import type { MpiHandle } from "../../fabric/mpi/system-mpi.js";
import { Topology } from "../../fabric/topology.js";
import { show } from "../../runtime/arguments.js";
import { type JobLimits, MAX_TIMER_MS, runJob } from "../job/job.js";
import type { JobOutcome, LocalJob } from "../job/local-job.js";
import { cancellation } from "../job/signals.js";
import { warn } from "../stdio/terminal.js";
import { unpack } from "../threads/carried-error.js";
import type { Cluster } from "./cluster.js";
import { ClusterJob } from "./cluster-job.js";
import { carryFailure, type JobVerdict } from "./control-messages.js";
import type { CoreShare } from "./core-share.js";
import { bindingWarning } from "./environment.js";
import { runAsFollower } from "./follower.js";

/**
 * Runs a `Launcher`'s jobs together with the other processes of a cluster, so that every process
 * gets the same results or the same error. A process has one, which all its worlds share. Process
 * 0, the lead, watches each job and reports for all.
 */
export class ClusterCoordinator {
  /**
   * The MPI communicator that carries the agents' traffic. A failed job leaves messages and
   * receives pending on it, so the next job needs a new one.
   */
  private communicator: MpiHandle | undefined;
  /** The communicators of failed jobs, whose leftover messages are received before MPI_Finalize. */
  private readonly failedCommunicators: MpiHandle[] = [];
  /** MPI may yet write into a failed job's memory, which must therefore never be unmapped. */
  private readonly retainedBuffers: SharedArrayBuffer[] = [];
  /** The errors that every process is known to have. */
  private readonly sharedErrors = new WeakSet<object>();
  /** Whether every process is about to exit with the same error. */
  private allAreFailing = false;
  /** The message of an error that only this process had. The others report it if this one exits. */
  private ownFailure: string | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  /** Whether a service's job is queued or running. */
  private hasService = false;

  constructor(
    readonly cluster: Cluster,
    readonly cores: CoreShare,
  ) {}

  /** Warns if the MPI launcher has bound this process to too few cores for its ranks. */
  warnIfBound(ranks: number): void {
    const { self, size, name } = this.cluster;
    const warning = bindingWarning(new Topology(ranks, size).ranksOn(self));
    if (warning !== undefined) warn(`${name}: ${warning}`);
  }

  /**
   * Records that this process will exit with `error`. Returns whether this process should report
   * the error, which it should not if the lead has the same one.
   */
  prepareToExit(error: unknown): boolean {
    this.allAreFailing = error instanceof Object && this.sharedErrors.has(error);
    return this.cluster.isLead || !this.allAreFailing;
  }

  /**
   * Runs `job` after all earlier ones. The processes must agree on the order of jobs, so one queue
   * serves all of a process's worlds.
   */
  enqueue<T>(job: () => Promise<T>, isService = false): Promise<T> {
    this.hasService ||= isService;
    const result = this.queue.then(job).finally(() => (this.hasService &&= !isService));
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Refuses a job that would wait in the queue for as long as a service is open. */
  checkNoService(): void {
    if (!this.hasService) return;
    const message = "under an MPI launcher one job runs at a time, so close the service first";
    throw new MpiError("ERR_MPI_ARGUMENT", message);
  }

  /** Records an error that the other processes have not had, and that may make this one exit. */
  noteFailure(error: unknown): void {
    this.ownFailure = error instanceof Error ? error.message : String(error);
  }

  /** Fails a job that this process cannot submit, with the same error on the other processes. */
  refuseJob(error: unknown): void {
    this.noteFailure(error);
    const refuse = (): never => {
      throw error;
    };
    // The caller throws the error itself, and need not wait until the others have received it.
    this.enqueue(() => this.agree(Promise.resolve().then(refuse), {})).catch(() => undefined);
  }

  /**
   * Waits until every process has finished its own `step`, and returns this one's result. The call
   * fails on all processes if the step fails on one, or if their `settings` differ.
   */
  async agree<T>(
    step: Promise<T>,
    settings: Record<string, unknown>,
    signal?: AbortSignal,
  ): Promise<T> {
    const { cluster } = this;
    const [own] = await Promise.allSettled([step]);
    const error = own.status === "rejected" ? carryFailure(own.reason) : undefined;
    // A cancelled wait leaves its allgather pending, so later allgathers would no longer match
    // across the processes. Cancelling therefore aborts the whole cluster.
    const reason = `${cluster.name}, was cancelled while it waited for the others`;
    const abortCluster = (): void => signal && cluster.abort(reason, cancellation(signal));
    signal?.addEventListener("abort", abortCluster);
    // If the signal was aborted before this wait, the step's failure goes through the allgather and
    // the cluster stays usable, provided that the others arrive within the silence limit.
    const limitMs = Math.min(1000 * cluster.silenceSeconds, MAX_TIMER_MS);
    const timer = signal?.aborted && limitMs > 0 ? setTimeout(abortCluster, limitMs) : undefined;
    const contributions = await cluster
      .allgather({ name: cluster.name, settings, error })
      .finally(() => {
        signal?.removeEventListener("abort", abortCluster);
        clearTimeout(timer);
      });
    this.ownFailure = undefined;

    if (own.status === "rejected") throw this.markShared(own.reason);
    for (const { name, settings: theirs, error } of contributions) {
      if (error !== undefined) {
        const failure = unpack(error);
        if (failure instanceof Error) failure.message = `${name}: ${failure.message}`;
        throw this.markShared(failure);
      }
      const leads = contributions[0].settings;
      const setting = Object.keys(leads).find((key) => !isDeepStrictEqual(leads[key], theirs[key]));
      if (setting === undefined) continue;
      const message = `${setting} is ${show(leads[setting])} in process 0, but ${show(theirs[setting])} in ${name}. Give every process the same`;
      throw this.markShared(new MpiError("ERR_MPI_ARGUMENT", message));
    }
    return own.value;
  }

  /**
   * Runs one job on all processes. A call of `agree` must come first, because its allgather
   * separates this job's control messages from late ones of the previous job.
   */
  async run(begin: (mpi: MpiSetup) => LocalJob, limits: JobLimits): Promise<JobOutcome> {
    const { cluster } = this;
    const communicator = (this.communicator ??= await cluster.duplicateWorld());
    const tally = new Int32Array(new SharedArrayBuffer(8));
    const localJob = begin({ library: cluster.library, communicator, tally });
    try {
      return await (cluster.isLead
        ? this.lead(localJob, tally, limits)
        : runAsFollower(cluster, localJob, tally, limits));
    } catch (error) {
      this.failedCommunicators.push(communicator);
      this.communicator = undefined;
      await localJob.stopAgents();
      throw error === cluster.failure ? error : this.markShared(error);
    }
  }

  /** Keeps a failed job's memories mapped, but frees their pages. Its threads must have ended. */
  retainMemories(memories: WebAssembly.Memory[]): void {
    for (const { buffer } of memories) {
      this.retainedBuffers.push(buffer);
      this.cluster.mpi.discardPages(buffer);
    }
  }

  /**
   * Leaves the cluster as the process exits. A process that fails alone sends the others an abort,
   * and exits without waiting for them. Any other waits for them, and finalizes MPI.
   */
  end(status: number): void {
    const { cluster, ownFailure } = this;
    const why = ownFailure === undefined ? "" : `: ${ownFailure}`;
    if (status === 0 || this.allAreFailing)
      cluster.leave(
        `${cluster.name}, has ended without the others${why}`,
        this.failedCommunicators,
      );
    else cluster.abort(`${cluster.name}, has exited with status ${status}${why}`);
  }

  private async lead(
    localJob: LocalJob,
    tally: Int32Array,
    { timeout, signal, client }: JobLimits,
  ): Promise<JobOutcome> {
    const announce = (verdict: JobVerdict): void => this.cluster.sendToPeers(verdict);
    // A cancellation in any process cancels the whole job.
    const canceller = new AbortController();
    const cancel = (): void => canceller.abort(signal?.reason);
    signal?.addEventListener("abort", cancel);
    try {
      const job = runJob(new ClusterJob(this.cluster, localJob, tally, cancel), {
        timeout,
        client,
        signal: canceller.signal,
      });
      if (signal?.aborted) cancel();
      const outcome = await job;
      announce({ kind: "succeeded", outcome });
      return outcome;
    } catch (error) {
      announce({ kind: "failed", error: carryFailure(error) });
      throw error;
    } finally {
      signal?.removeEventListener("abort", cancel);
    }
  }

  private markShared(error: unknown): unknown {
    if (error instanceof Object) this.sharedErrors.add(error);
    return error;
  }
}
