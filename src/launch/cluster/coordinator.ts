import { isDeepStrictEqual } from "node:util";
import { MpiError } from "../../errors.js";
import type { MpiSetup } from "../../fabric/mpi/channel.js";
import type { MpiHandle } from "../../fabric/mpi/system-mpi.js";
import { Topology } from "../../fabric/topology.js";
import { show } from "../../runtime/arguments.js";
import { cancellation, type JobLimits, MAX_TIMER_MS, runJob } from "../job/job.js";
import type { JobOutcome, LocalJob } from "../job/local-job.js";
import { warn } from "../stdio/terminal.js";
import { unpack } from "../threads/carried-error.js";
import type { Cluster } from "./cluster.js";
import { ClusterJob } from "./cluster-job.js";
import { carryFailure, type JobVerdict } from "./control-messages.js";
import type { CoreShare } from "./core-share.js";
import { bindingWarning } from "./environment.js";
import { runAsFollower } from "./follower.js";

/** Runs jobs together with the other processes, so that each has the same results or the same error. */
export class ClusterCoordinator {
  /** The agents'. A failed job leaves messages and receives behind, so the next one needs another. */
  private communicator: MpiHandle | undefined;
  private readonly failedCommunicators: MpiHandle[] = [];
  /** MPI may yet write into a failed job's memory, which must therefore never be unmapped. */
  private readonly retainedBuffers: SharedArrayBuffer[] = [];
  private readonly sharedErrors = new WeakSet<object>();
  /** Every process is about to exit with one error. */
  private allAreFailing = false;
  /** The message of an error that this process alone had, for the others to report if it then exits. */
  private ownFailure: string | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly cluster: Cluster,
    readonly cores: CoreShare,
  ) {}

  warnIfBound(ranks: number): void {
    const { self, size, name } = this.cluster;
    const warning = bindingWarning(new Topology(ranks, size).ranksOn(self));
    if (warning !== undefined) warn(`${name}: ${warning}`);
  }

  /** For a process that is to exit with this error. False if the lead has it too, and reports it. */
  prepareToExit(error: unknown): boolean {
    this.allAreFailing = error instanceof Object && this.sharedErrors.has(error);
    return this.cluster.isLead || !this.allAreFailing;
  }

  /** The processes must agree on the order of jobs, even those of several worlds. */
  enqueue<T>(job: () => Promise<T>): Promise<T> {
    const result = this.queue.then(job);
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Records an error that the other processes have not had, and that may make this one exit. */
  noteFailure(error: unknown): void {
    this.ownFailure = error instanceof Error ? error.message : String(error);
  }

  /** For a job that this process cannot even submit. The job fails on the others with the same error. */
  refuseJob(error: unknown): void {
    this.noteFailure(error);
    const refuse = (): never => {
      throw error;
    };
    // The caller throws the error itself, and need not wait until the others have heard it.
    this.enqueue(() => this.agree(Promise.resolve().then(refuse), {})).catch(() => undefined);
  }

  /** Waits for a step of every process. It fails on all if it fails on one, or if their `terms` differ. */
  async agree<T>(
    step: Promise<T>,
    settings: Record<string, unknown>,
    signal?: AbortSignal,
  ): Promise<T> {
    const { cluster } = this;
    const [own] = await Promise.allSettled([step]);
    const error = own.status === "rejected" ? carryFailure(own.reason) : undefined;
    // Those that have not come cannot be told, so the processes would be out of step from here on.
    const reason = `${cluster.name}, was cancelled while it waited for the others`;
    const abortCluster = (): void => signal && cluster.abort(reason, cancellation(signal));
    signal?.addEventListener("abort", abortCluster);
    // A step that was cancelled earlier fails on all, and keeps them in step, if they come in time.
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

  /** `together` must come first, as it separates this job's words from the late ones of the last job. */
  async run(begin: (mpi: MpiSetup) => LocalJob, limits: JobLimits): Promise<JobOutcome> {
    const { cluster } = this;
    const communicator = (this.communicator ??= await cluster.duplicateWorld());
    const tally = new Int32Array(new SharedArrayBuffer(8));
    const localJob = begin({ library: cluster.library, communicator, tally });
    try {
      return await (cluster.isLead
        ? this.lead(localJob, tally, limits)
        : runAsFollower(cluster, localJob, tally, limits.signal));
    } catch (error) {
      this.failedCommunicators.push(communicator);
      this.communicator = undefined;
      await localJob.stopAgents();
      throw error === cluster.failure ? error : this.markShared(error);
    }
  }

  /** For the memory of a failed job, once its threads have been ended. */
  retainMemories(memories: WebAssembly.Memory[]): void {
    for (const { buffer } of memories) {
      this.retainedBuffers.push(buffer);
      this.cluster.mpi.discardPages(buffer);
    }
  }

  /** A process that fails alone tells the others so, and exits without waiting for them. */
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
    { timeout, signal }: JobLimits,
  ): Promise<JobOutcome> {
    const announce = (verdict: JobVerdict): void => this.cluster.sendToPeers(verdict);
    // Whichever process is cancelled, the job is.
    const canceller = new AbortController();
    const cancel = (): void => canceller.abort(signal?.reason);
    signal?.addEventListener("abort", cancel);
    try {
      const job = runJob(new ClusterJob(this.cluster, localJob, tally, cancel), {
        timeout,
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
