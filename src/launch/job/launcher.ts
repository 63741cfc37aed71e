import { MpiError } from "../../errors.js";
import type { MpiSetup } from "../../fabric/mpi/channel.js";
import { deserialize } from "../../messaging/serialization/decoder.js";
import type { ClusterCoordinator } from "../cluster/coordinator.js";
import { joinCluster } from "../cluster/join.js";
import { checkLauncherInternals } from "../node-compat/check-internals.js";
import { WorkerPool } from "../pool/worker-pool.js";
import { ProgramCache } from "../program/cache.js";
import { functionProgram } from "../program/function-program.js";
import type { Program } from "../program/load.js";
import { leftoverWarnings } from "../reports/audit.js";
import { statisticsReport } from "../reports/statistics.js";
import { warn, writeOutput } from "../stdio/terminal.js";
import { Recording } from "../trace/recording.js";
import { type TraceFile, traceFileOf } from "../trace/trace-file.js";
import { withCheckpointFolder } from "./checkpoint-folder.js";
import { type JobClient, messageClient } from "./client.js";
import { type JobLimits, runJob } from "./job.js";
import { copyOf } from "./job-data.js";
import { type JobOutcome, LocalJob } from "./local-job.js";
import {
  checkFabric,
  type JobOptions,
  type Layout,
  layoutOf,
  settingsOf,
  type WorldOptions,
} from "./options.js";
import { withRestarts } from "./restarts.js";
import { cancellation, unlessCancelled } from "./signals.js";
import { type Submission, submissionOf, commonSettingsOf } from "./submission.js";

/** A job in the queue. `traceFile` is set only in the process that writes the reports. */
interface QueuedJob extends Submission {
  traceFile: TraceFile | undefined;
  client: JobClient;
}

/** The ways in which the command and the functions of the package use a launcher differently. */
export interface LaunchMode {
  /** Whether the threads end after the first job, as they do for all but a world. */
  isOneJob: boolean;
  /**
   * How long to wait for the other processes to start MPI. The default is long, because an
   * application that embeds nicmpi may be late on purpose.
   */
  joinSeconds?: number;
  /** Whether the ranks send back what the program's default export returned. */
  wantsResults: boolean;
  /** Called when the reader of the ranks' output has closed its pipe. */
  onBrokenPipe?: () => void;
}

/**
 * Runs jobs one after another on a worker pool, and replaces a pool that a job left unusable. The
 * command, `run`, `createWorld` and `startService` each create one.
 */
export class Launcher {
  readonly layout: Layout;
  private readonly programs = new ProgramCache();
  /** Coordinates jobs with the other processes of a cluster. It is undefined outside one. */
  readonly coordinator: ClusterCoordinator | undefined;
  private pool: WorkerPool | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private closing: Promise<void> | undefined;

  constructor(
    private readonly defaults: WorldOptions,
    private readonly mode: LaunchMode,
  ) {
    checkFabric(defaults);
    this.coordinator = joinCluster(defaults.fabric, defaults.mpiLibrary, mode.joinSeconds);
    try {
      checkLauncherInternals();
      this.layout = layoutOf(defaults, this.coordinator);
      settingsOf(defaults, this.layout);
      if (this.isLead) traceFileOf(defaults.trace);
    } catch (error) {
      // The other processes wait for this one at each job, but not in `createWorld`, so only a
      // launcher for one job has a job to fail on them.
      if (mode.isOneJob) this.coordinator?.refuseJob(error);
      else this.coordinator?.noteFailure(error);
      throw error;
    }
    this.coordinator?.warnIfBound(this.layout.ranks);
  }

  /** Whether this process writes the reports. */
  get isLead(): boolean {
    return this.coordinator?.cluster.isLead ?? true;
  }

  /** Records that the process will exit with `error`. Returns false if another one reports it. */
  prepareToExit(error: unknown): boolean {
    return this.coordinator?.prepareToExit(error) ?? true;
  }

  /** Returns the worker pool, after starting one if there is none that is usable. */
  async warmUp(signal?: AbortSignal): Promise<WorkerPool> {
    if (this.pool?.isUnusable) await this.destroy();
    const onBrokenPipe = (): void => this.mode.onBrokenPipe?.();
    try {
      return (this.pool ??= await WorkerPool.start(this.layout, onBrokenPipe, signal));
    } catch (error) {
      this.coordinator?.noteFailure(error);
      throw error;
    }
  }

  /**
   * Queues a job, and resolves with each rank's result. With a `service`, the ranks serve that
   * client's calls until it closes them.
   */
  async submit(program: unknown, given: JobOptions, service?: JobClient): Promise<unknown[]> {
    if (this.closing !== undefined)
      throw new MpiError("ERR_MPI_ARGUMENT", "the world has been closed");
    this.coordinator?.checkNoService();
    let submission: QueuedJob;
    try {
      submission = this.check(program, given, service);
    } catch (error) {
      this.coordinator?.refuseJob(error);
      throw error;
    }
    const earlierJobs = this.queue;
    const execute = (): Promise<unknown[]> => this.runWithRestarts(submission);
    const results =
      this.coordinator?.enqueue(execute, service !== undefined) ??
      unlessCancelled(earlierJobs, submission.options.signal).then(execute);
    this.queue = Promise.allSettled([earlierJobs, results]).then(() => undefined);
    return results;
  }

  private check(program: unknown, given: JobOptions, service?: JobClient): QueuedJob {
    const { wantsResults, isOneJob } = this.mode;
    const role = { wantsResult: wantsResults, isLast: isOneJob, isService: service !== undefined };
    const submission = submissionOf(program, given, this.defaults, this.layout, role);
    const traceFile = this.isLead ? traceFileOf(submission.options.trace) : undefined;
    const client = service ?? messageClient(submission.options.onMessage);
    return { ...submission, traceFile, client };
  }

  /** Lets the jobs already submitted finish, and then ends the threads. */
  close(): Promise<void> {
    return (this.closing ??= this.queue.then(async () => {
      await this.destroy();
      this.programs.clear();
    }));
  }

  /**
   * Runs a job with its checkpoint folder and its restarts. The program is compiled first, so that
   * one that does not compile is not restarted, and makes no folder.
   */
  private async runWithRestarts(submission: QueuedJob): Promise<unknown[]> {
    const { task, options } = submission;
    if (options.checkpointDir === undefined && !options.restarts) return this.execute(submission);
    const { program } = await this.prepareOnAllProcesses(submission);
    const { coordinator } = this;
    // Every process must make the same decision. So in a cluster, a cancelled process goes on to
    // the restart, and reports its cancellation in the allgather with which that begins.
    const canRestart = (): boolean =>
      coordinator === undefined
        ? !options.signal?.aborted
        : coordinator.cluster.failure === undefined;
    return withCheckpointFolder(
      options.checkpointDir,
      { ...task, program },
      this.isLead,
      async (claiming) => {
        const checkpoints = await (coordinator?.agree(claiming, {}, options.signal) ?? claiming);
        return withRestarts(options, this.isLead, canRestart, () => {
          // A run moves its data to the ranks, and a restart needs it again.
          const data = options.restarts ? copyOf(task.data) : task.data;
          return this.execute({ ...submission, task: { ...task, checkpoints, data } });
        });
      },
    );
  }

  private async execute(submission: QueuedJob): Promise<unknown[]> {
    const { coordinator } = this;
    const { path, task, options, traceFile, client } = submission;
    const { program, pool } = await this.prepareOnAllProcesses(submission);
    const recording =
      options.trace === undefined
        ? undefined
        : new Recording(traceFile, pool, { program: path, args: task.args }, coordinator?.cluster);
    const job = this.work(pool, (mpi) => new LocalJob(pool, { ...task, program }, recording, mpi), {
      ...options,
      client,
    });
    const { ranks } = await (recording?.writeAfter(job) ?? job);
    if (!ranks.some((rank) => rank.hasMain)) this.programs.markNonRepeatable(path);
    if (this.isLead) {
      const snapshots = ranks.map((rank) => rank.snapshot);
      leftoverWarnings(snapshots).forEach(warn);
      const stats = snapshots.map((snapshot) => snapshot.stats);
      if (options.stats) writeOutput(statisticsReport(stats, pool.topology));
    }
    return ranks.map(({ result }) => result && deserialize(result));
  }

  private async work(
    pool: WorkerPool,
    begin: (mpi?: MpiSetup) => LocalJob,
    limits: JobLimits,
  ): Promise<JobOutcome> {
    try {
      const outcome = await (this.coordinator?.run(begin, limits) ?? runJob(begin(), limits));
      pool.terminal.finishJob();
      return outcome;
    } catch (error) {
      // Destroying the pool drops its references to its memories, which MPI may still write into.
      const { memories } = pool;
      await this.destroy();
      this.coordinator?.retainMemories(memories);
      throw error;
    }
  }

  private prepareOnAllProcesses(
    submission: Submission,
  ): Promise<{ program: Program; pool: WorkerPool }> {
    const { signal } = submission.options;
    const preparing = this.prepare(submission, signal);
    return (
      this.coordinator?.agree(preparing, commonSettingsOf(submission, this.layout), signal) ??
      preparing
    );
  }

  /** Compiles the program while the threads start. A compile error cancels the remaining starts. */
  private async prepare(
    { path, source }: Submission,
    signal?: AbortSignal,
  ): Promise<{ program: Program; pool: WorkerPool }> {
    // New threads load each program afresh, so they may as well have its latest text.
    if (this.pool === undefined || this.pool.isUnusable) this.programs.clear();
    const starter = new AbortController();
    const cancelStart = (): void => starter.abort();
    signal?.addEventListener("abort", cancelStart);
    const compiling =
      source === undefined
        ? this.programs.compile(path)
        : Promise.resolve({ program: functionProgram(path, source) });
    const warming = this.warmUp(starter.signal);
    // Both are awaited, so that if one fails, the other is not still running when the world closes.
    await Promise.allSettled([compiling.catch(cancelStart), warming]);
    signal?.removeEventListener("abort", cancelStart);
    // Cancellation is checked first, as Ctrl-C also reaches the compiler's process and fails it.
    if (signal?.aborted) throw cancellation(signal);
    return { program: (await compiling).program, pool: await warming };
  }

  private async destroy(): Promise<void> {
    const pool = this.pool;
    this.pool = undefined;
    await pool?.destroy();
  }
}
