/**
 * Supervises one job from the launcher. It detects the job's end, a deadlock, a timeout or a
 * cancellation, and decides which error to report. Under an MPI launcher, only process 0 runs this.
 */
import { setImmediate as nextTurn, setTimeout as delay } from "node:timers/promises";
import { TERMINATED_STATUS } from "../../checkpoint/requests.js";
import { MpiError } from "../../errors.js";
import { auditCollectives, findMismatch } from "../reports/audit.js";
import { rankStatusTable } from "../reports/rank-status.js";
import { exitError, unpack } from "../threads/carried-error.js";
import {
  type ClientNotice,
  isForAllProcesses,
  isForClient,
  type Notice,
  type RankStatus,
} from "../threads/protocol.js";
import { isTimed } from "../tools/time-limits.js";
import type { JobClient, JobSupervisor } from "./client.js";
import { type JobOutcome, WATCH_MS, type JobBackend } from "./local-job.js";
import { cancellation } from "./signals.js";

/**
 * How long the other ranks may run after one exits with a failing status, as one of them may be
 * about to print why.
 */
const GRACE_MS = 500;
/**
 * How long to wait for the ranks' statuses. A rank that is computing never answers, so the wait is
 * short for a running job. In a deadlock, every rank answers as soon as it gets a core.
 */
const RUNNING_TIMEOUT_MS = 200;
const DEADLOCK_TIMEOUT_MS = 10_000;
/** A reachable process acknowledges a status request, whatever its ranks are doing. */
const ACKNOWLEDGEMENT_TIMEOUT_MS = 2000;
/** The longest delay that Node's timers accept. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export interface JobLimits {
  /** The job's time limit in seconds. */
  timeout?: number;
  signal?: AbortSignal;
  client?: JobClient;
}

/**
 * Runs a job to its end. After a rejection, threads may still run, and the caller must end them.
 */
export function runJob(backend: JobBackend, limits: JobLimits): Promise<JobOutcome> {
  return new Job(backend, limits.client).run(limits);
}

/** The state of one job while the launcher watches its threads. */
class Job implements JobSupervisor {
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly statuses: RankStatus[] = [];
  private reject: (error: unknown) => void = () => undefined;
  /** Set by the first failure. Later ones are only its consequences, and are not reported. */
  hasFailed = false;
  /** The error for a rank that exited with a failing status, held back for up to GRACE_MS. */
  private exitStatusError: unknown;
  private allHaveFinished = false;
  private isOver = false;
  private isChecking = false;
  /** How many consecutive deadlock checks have found the job quiescent. */
  private quiescentChecks = 0;

  constructor(
    private readonly backend: JobBackend,
    private readonly client: JobClient | undefined,
  ) {}

  async run({ timeout, signal }: JobLimits): Promise<JobOutcome> {
    const failure = new Promise<never>((_, reject) => (this.reject = reject));
    const cancel = (): void => {
      this.backend.issue("requestStop");
      if (signal !== undefined) void this.interrupt((table) => cancellation(signal, `.\n${table}`));
    };
    signal?.addEventListener("abort", cancel);
    this.timers.push(setInterval(() => void this.watchForDeadlock(), WATCH_MS));
    if (timeout !== undefined && timeout * 1000 <= MAX_TIMER_MS && isTimed()) {
      const timedOut = (table: string): MpiError =>
        new MpiError("ERR_MPI_TIMEOUT", `the job did not finish within ${timeout} s.\n${table}`);
      this.timers.push(setTimeout(() => void this.interrupt(timedOut), timeout * 1000));
    }
    try {
      return await Promise.race([failure, this.runTasks()]);
    } catch (error) {
      this.hasFailed = true;
      throw error;
    } finally {
      this.isOver = true;
      this.backend.endJob();
      this.client?.detach?.();
      signal?.removeEventListener("abort", cancel);
      for (const timer of this.timers) clearTimeout(timer);
    }
  }

  private async runTasks(): Promise<JobOutcome> {
    const publish = (notice: Notice): void => this.handle(notice);
    const working = this.backend.work(publish);
    this.client?.attach?.({ localJob: this.backend.localJob, supervisor: this, publish });
    const { ranks, agents } = await working;
    // Notices and outcomes come by different ports, so "nonzero exit" may not have arrived yet.
    const failed = ranks.findIndex(({ exitCode }) => exitCode !== 0);
    if (failed >= 0) throw exitError(failed, ranks[failed].exitCode);
    const snapshots = ranks.map((rank) => rank.snapshot);
    const mismatch = auditCollectives(
      snapshots,
      agents.flatMap((agent) => agent.unmatchedCollectives),
    );
    if (mismatch !== undefined) throw mismatch;
    return { ranks, agents };
  }

  private handle(notice: Notice): void {
    if (isForClient(notice)) return this.deliver(notice);
    switch (notice.kind) {
      case "failed":
        this.fail(unpack(notice.error));
        break;
      case "nonzero exit":
        if (!this.markFailed()) break;
        this.exitStatusError = exitError(notice.rank, notice.exitCode);
        this.timers.push(setTimeout(() => this.reject(this.exitStatusError), GRACE_MS));
        if (this.allHaveFinished) this.reject(this.exitStatusError);
        break;
      case "all finished":
        this.allHaveFinished = true;
        if (this.exitStatusError !== undefined) this.reject(this.exitStatusError);
        else void this.stopWhenQuiescent();
        break;
      case "status":
        this.statuses.push(notice.rankStatus);
        break;
      case "stopping":
        this.stopAfterGrace(notice.graceSeconds);
        break;
    }
  }

  /** Ends a job that has had SIGTERM, unless it reaches a checkpoint within this many seconds. */
  private stopAfterGrace(seconds: number): void {
    const problem = `SIGTERM stopped the job, which finished no checkpoint within ${seconds} s`;
    const explain = (table: string): MpiError =>
      new MpiError("ERR_MPI_ABORTED", `${problem}.\n${table}`, { exitCode: TERMINATED_STATUS });
    const delayMs = Math.min(1000 * seconds, MAX_TIMER_MS);
    this.timers.push(setTimeout(() => void this.interrupt(explain), delayMs));
  }

  private deliver(notice: ClientNotice): void {
    // A service's ranks also sleep for a moment between a reply and their next request.
    if (notice.kind !== "message") this.quiescentChecks = 0;
    // The other processes cannot know that the job is failing, and must not finish a service's
    // call, so from then on they get only what the ranks emit.
    const isRelayed = isForAllProcesses(notice) && (!this.hasFailed || notice.kind === "message");
    if (isRelayed && !this.isOver) this.backend.relay?.(notice);
    try {
      this.client?.handle(notice);
    } catch (error) {
      this.fail(error);
    }
  }

  fail(error: unknown): void {
    if (this.markFailed()) this.reject(error);
  }

  /** Marks the job as failed. Returns true only for the first failure. */
  private markFailed(): boolean {
    return !this.hasFailed && (this.hasFailed = true);
  }

  /**
   * Stops the threads once nothing is in flight. Traffic that outlasts the ranks' programs may yet
   * reveal a mismatch, or a message that is never received.
   */
  private async stopWhenQuiescent(): Promise<void> {
    if (await this.whenQuiescent()) this.backend.issue("stop");
  }

  async whenQuiescent(): Promise<boolean> {
    for (let checks = 0; !(await this.backend.isQuiescent()); checks++) {
      await (checks < 200 ? nextTurn() : delay(1));
      if (this.isOver) return false;
    }
    return !this.hasFailed && !this.isOver;
  }

  /**
   * Reports a deadlock when two consecutive checks find the job quiescent. The first check only
   * rings every doorbell: an agent then sees descriptors that it was not woken for, and a rank that
   * awaits a request checks again that nothing else keeps its event loop alive.
   */
  private async watchForDeadlock(): Promise<void> {
    if (this.isChecking || this.allHaveFinished || this.client?.isIdle) return;
    this.isChecking = true;
    const isQuiescent = await this.backend.isQuiescent();
    this.isChecking = false;
    this.quiescentChecks =
      isQuiescent && !this.allHaveFinished && !this.isOver && !this.client?.isIdle
        ? this.quiescentChecks + 1
        : 0;
    if (this.quiescentChecks === 1) this.backend.issue("wake");
    if (this.quiescentChecks !== 2) return;
    // A rank of a service may have gone to sleep after a reply that this thread has yet to read.
    await nextTurn();
    if (this.quiescentChecks < 2 || this.isOver) return;
    const deadlock = (table: string): MpiError =>
      findMismatch(this.statuses.map((status) => status.snapshot)) ??
      new MpiError("ERR_MPI_DEADLOCK", `deadlock: no rank can go on.\n${table}`);
    void this.interrupt(deadlock, DEADLOCK_TIMEOUT_MS);
  }

  /** Requests every rank's status, and fails the job with an error that shows them in a table. */
  async interrupt(
    explain: (table: string) => MpiError,
    timeoutMs = RUNNING_TIMEOUT_MS,
  ): Promise<void> {
    if (!this.markFailed()) return;
    const { ranks } = this.backend.topology;
    this.backend.issue("requestStatus");
    const unreachable = (): number[] => this.backend.unreachableRanks?.() ?? [];
    await this.waitUntil(() => unreachable().length === 0, ACKNOWLEDGEMENT_TIMEOUT_MS);
    await this.waitUntil(() => this.statuses.length >= ranks, timeoutMs + 2 * ranks);
    this.reject(explain(rankStatusTable(this.statuses, ranks, unreachable())));
  }

  private async waitUntil(isDone: () => boolean, timeoutMs: number): Promise<void> {
    const deadline = performance.now() + timeoutMs;
    while (!isDone() && performance.now() < deadline && !this.isOver) await delay(2);
  }
}
