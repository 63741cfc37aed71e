/**
 * Defines the backend through which job.ts controls a job's threads, and implements it for the
 * threads of this process. cluster/cluster-job.ts implements it for several processes.
 */
import { setTimeout as delay } from "node:timers/promises";
import { receiveMessageOnPort, type TransferListItem } from "node:worker_threads";
import { MpiError } from "../../errors.js";
import type { MpiSetup } from "../../fabric/mpi/channel.js";
import type { Topology } from "../../fabric/topology.js";
import { summaryOfDeath } from "../pool/system-limits.js";
import type { WorkerPool } from "../pool/worker-pool.js";
import type { ServiceRequest } from "../service/protocol.js";
import {
  type AgentOutcome,
  type AgentTask,
  type ClientNotice,
  isForClient,
  type Notice,
  type RankOutcome,
  type RankTask,
} from "../threads/protocol.js";
import type { Recording } from "../trace/recording.js";
import { listenForCheckpointSignals, SignalledJob } from "./checkpoint-signals.js";
import { type JobData, longBuffersOf } from "./job-data.js";

/** The interval between the launcher's checks for a deadlock, and between watchdog checks. */
export const WATCH_MS = 100;
const AGENT_TIMEOUT_MS = 300;

export interface JobOutcome {
  ranks: RankOutcome[];
  agents: AgentOutcome[];
}

/**
 * A command from the launcher to a job's threads. Every command rings all their doorbells, and
 * "wake" does nothing else. "requestStop" sets `mpi.stopRequested`.
 */
export type JobCommand = "wake" | "requestStop" | "requestStatus" | "stop";

/** The threads of one job, in this process or in several. */
export interface JobBackend {
  readonly topology: Topology;
  /** The threads that are in this process. */
  readonly localJob: LocalJob;
  /**
   * Starts the threads' tasks, passes their notices to `listener`, and resolves when all have
   * returned. It rejects for a failure that no thread could report in a notice.
   */
  work(listener: (notice: Notice) => void): Promise<JobOutcome>;
  /** Whether every thread sleeps with nothing in flight, so that only the launcher can wake one. */
  isQuiescent(): boolean | Promise<boolean>;
  issue(command: JobCommand): void;
  /** Sends a notice to the clients of the other processes. */
  relay?(notice: ClientNotice): void;
  /** Returns the ranks of the processes that have not acknowledged the command "requestStatus". */
  unreachableRanks?(): number[];
  /** Stops watching the threads. It is called when the job is over, whether or not it succeeded. */
  endJob(): void;
}

/** One job on this process's worker pool. */
export class LocalJob implements JobBackend {
  readonly topology: Topology;
  /** The ranks of this process, in order. */
  readonly ranks: readonly number[];
  /** By endpoint, the function that resolves the task of a rank that has called `process.exit`. */
  private readonly exits = new Map<number, (outcome: RankOutcome) => void>();
  /** Each thread's task, in the order of the pool's endpoints: ranks, then agents. */
  private running: Promise<unknown>[] = [];
  private listener: ((notice: Notice) => void) | undefined;
  private watchdogTimer: NodeJS.Timeout | undefined;
  private signalled: SignalledJob | undefined;

  constructor(
    private readonly pool: WorkerPool,
    private readonly task: RankTask,
    private readonly recording: Recording | undefined,
    private readonly mpi?: MpiSetup,
  ) {
    this.topology = pool.topology;
    this.ranks = pool.endpoints.filter((endpoint) => !pool.topology.isAgent(endpoint));
  }

  get localJob(): this {
    return this;
  }

  get spansProcesses(): boolean {
    return this.task.spansProcesses;
  }

  get isStopRequested(): boolean {
    return this.pool.control.stopRequested;
  }

  async work(listener: (notice: Notice) => void): Promise<JobOutcome> {
    const { pool, ranks, task } = this;
    pool.wipe();
    this.listener = listener;
    this.signalled = new SignalledJob(pool.control.checkpointRequests, listener);
    pool.listener = (notice) => {
      if (notice.kind === "polls for checkpoints") return listenForCheckpointSignals();
      if (notice.kind === "message") pool.control.returnMessageCredit(notice.value.bytes);
      if (notice.kind !== "exited") return listener(notice);
      pool.isUnusable = true;
      this.exits.get(notice.outcome.snapshot.rank)?.(notice.outcome);
    };
    const copies = this.requestCopiesOfData();
    this.running = pool.endpoints.map((endpoint, i) => {
      if (this.topology.isAgent(endpoint))
        return this.runOn(endpoint, { ...task.settings, mpi: this.mpi });
      const start = (data: JobData): Promise<unknown> =>
        this.runOn(endpoint, { ...task, data }, longBuffersOf(data));
      return copies === undefined ? start(task.data) : copies.then((all) => start(all[i]));
    });
    const outcomes = await Promise.race([Promise.all(this.running), this.awaitWatchdogs()]);
    this.flushClientNotices();
    return {
      ranks: outcomes.slice(0, ranks.length) as RankOutcome[],
      agents: outcomes.slice(ranks.length) as AgentOutcome[],
    };
  }

  isQuiescent(): boolean {
    return this.pool.isQuiescent();
  }

  issue(command: JobCommand): void {
    if (command === "requestStop") this.setStopRequested(true);
    else if (command !== "wake") {
      this.pool.control[command]();
      this.pool.stopSpinning();
    }
    this.pool.ringAll();
  }

  setStopRequested(isRequested: boolean): void {
    this.pool.control.stopRequested = isRequested;
  }

  /** Sends a request to a service's rank. */
  post(rank: number, request: ServiceRequest, transfer?: readonly TransferListItem[]): void {
    this.pool.noticePorts.get(rank)?.postMessage(request, transfer);
  }

  endJob(): void {
    this.recording?.stop();
    this.signalled?.end();
    this.flushClientNotices();
    this.pool.listener = undefined;
    clearInterval(this.watchdogTimer);
  }

  /** Stops a failed job's agents, and waits briefly for them to cancel their MPI requests. */
  async stopAgents(): Promise<void> {
    this.issue("stop");
    const agents = this.running.slice(-this.pool.memories.length);
    await Promise.race([
      Promise.allSettled(agents),
      delay(AGENT_TIMEOUT_MS, undefined, { ref: false }),
    ]);
  }

  /**
   * Delivers the ranks' unread notices to the client, as a thread's outcome or another's failure
   * may have overtaken it. No credit for `mpi.emit` is returned, so a rank cannot prolong this.
   */
  private flushClientNotices(): void {
    for (const port of this.pool.noticePorts.values()) {
      for (let received; (received = receiveMessageOnPort(port));) {
        const notice = received.message as Notice;
        if (isForClient(notice)) this.listener?.(notice);
        else if (notice.kind === "failed") this.pool.isUnusable = true;
      }
    }
  }

  /** Has the first rank copy the job's data for the others, if it is long and there are others. */
  private requestCopiesOfData(): Promise<JobData[]> | undefined {
    const { pool, ranks } = this;
    const { data } = this.task;
    const transferList = longBuffersOf(data);
    if (transferList.length === 0 || ranks.length === 1) return undefined;
    const copying = pool
      .threadOf(ranks[0])
      .run({ data, ranks: ranks.length }, { name: "copyData", transferList });
    return new Promise((resolve, reject) => {
      // If the job has failed meanwhile, its ranks must not start.
      const start = (all: JobData[]): void => void (pool.listener !== undefined && resolve(all));
      copying.then(start, (cause) => reject(this.deathOf(ranks[0], cause)));
    });
  }

  private runOn(
    endpoint: number,
    work: AgentTask | RankTask,
    transferList: ArrayBuffer[] = [],
  ): Promise<unknown> {
    const { pool } = this;
    return new Promise((resolve, reject) => {
      this.exits.set(endpoint, resolve);
      pool
        .threadOf(endpoint)
        .run({ ...work, log: this.recording?.placeOf(endpoint) }, { transferList })
        .then(resolve, (cause) => reject(this.deathOf(endpoint, cause)));
    });
  }

  /** Rejects if a module or an operator runs for too long on any thread. It never resolves. */
  private awaitWatchdogs(): Promise<never> {
    return new Promise((_, reject) => {
      this.watchdogTimer = setInterval(() => {
        for (const watchdog of this.pool.watchdogs) {
          const failure = watchdog.check();
          if (failure !== undefined) reject(failure);
        }
      }, WATCH_MS);
    });
  }

  /** Makes the error for a thread that died without a notice, as when its heap is exhausted. */
  private deathOf(endpoint: number, cause: unknown): MpiError {
    const { topology } = this;
    const isAgent = topology.isAgent(endpoint);
    const who = isAgent ? `the agent of node ${topology.nodeOf(endpoint)}` : `rank ${endpoint}`;
    const rank = isAgent ? undefined : endpoint;
    return new MpiError("ERR_MPI_RANK_FAILED", `${who} died: ${summaryOfDeath(cause)}`, {
      rank,
      cause,
    });
  }
}
