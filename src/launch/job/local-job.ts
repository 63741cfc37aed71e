import { setTimeout as delay } from "node:timers/promises";
import { MpiError } from "../../errors.js";
import type { MpiSetup } from "../../fabric/mpi/channel.js";
import type { Topology } from "../../fabric/topology.js";
import { summaryOfDeath } from "../pool/system-limits.js";
import type { WorkerPool } from "../pool/worker-pool.js";
import type {
  AgentOutcome,
  AgentTask,
  Notice,
  RankOutcome,
  RankTask,
} from "../threads/protocol.js";
import type { Recording } from "../trace/recording.js";

export const WATCH_MS = 100;
const AGENT_TIMEOUT_MS = 300;

export interface JobOutcome {
  ranks: RankOutcome[];
  agents: AgentOutcome[];
}

/** Each is followed by a ring of every bell. */
export type JobCommand = "wake" | "requestStatus" | "stop";

/** The threads of one job, wherever they are. */
export interface JobBackend {
  readonly topology: Topology;
  /** Rejects for a failure that no thread could give notice of. */
  work(listener: (notice: Notice) => void): Promise<JobOutcome>;
  /** Whether nothing will ever happen again, unless the launcher makes it. */
  isQuiescent(): boolean | Promise<boolean>;
  issue(command: JobCommand): void;
  /** The ranks of other processes that have not acknowledged the order "requestStatus". */
  unreachableRanks?(): number[];
  /** For when the job is over, well or not. */
  endJob(): void;
}

/** One job on this process's crew. */
export class LocalJob implements JobBackend {
  readonly topology: Topology;
  private readonly exits = new Map<number, (outcome: RankOutcome) => void>();
  private running: Promise<unknown>[] = [];
  private watchdogTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly pool: WorkerPool,
    private readonly task: RankTask,
    private readonly recording: Recording | undefined,
    private readonly mpi?: MpiSetup,
  ) {
    this.topology = pool.topology;
  }

  async work(listener: (notice: Notice) => void): Promise<JobOutcome> {
    const { pool, topology } = this;
    pool.wipe();
    pool.listener = (notice) => {
      if (notice.kind !== "exited") return listener(notice);
      pool.isUnusable = true;
      this.exits.get(notice.outcome.snapshot.rank)?.(notice.outcome);
    };
    this.running = pool.endpoints.map((endpoint) => this.runOn(endpoint));
    const outcomes = await Promise.race([Promise.all(this.running), this.awaitWatchdogs()]);
    const ranks = pool.endpoints.findIndex((endpoint) => topology.isAgent(endpoint));
    return {
      ranks: outcomes.slice(0, ranks) as RankOutcome[],
      agents: outcomes.slice(ranks) as AgentOutcome[],
    };
  }

  isQuiescent(): boolean {
    return this.pool.isQuiescent();
  }

  issue(command: JobCommand): void {
    if (command !== "wake") this.pool.control[command]();
    this.pool.ringAll();
  }

  endJob(): void {
    this.recording?.stop();
    this.pool.listener = undefined;
    clearInterval(this.watchdogTimer);
  }

  /** Gives the agents of a failed job a moment to take back what they have posted to MPI. */
  async stopAgents(): Promise<void> {
    this.issue("stop");
    const agents = this.running.slice(-this.pool.memories.length);
    await Promise.race([
      Promise.allSettled(agents),
      delay(AGENT_TIMEOUT_MS, undefined, { ref: false }),
    ]);
  }

  private runOn(endpoint: number): Promise<unknown> {
    const { pool, task, mpi } = this;
    const work: AgentTask | RankTask = this.topology.isAgent(endpoint)
      ? { ...task.settings, mpi }
      : task;
    return new Promise((resolve, reject) => {
      this.exits.set(endpoint, resolve);
      pool
        .threadOf(endpoint)
        .run({ ...work, log: this.recording?.placeOf(endpoint) })
        .then(resolve, (cause) => reject(this.deathOf(endpoint, cause)));
    });
  }

  private awaitWatchdogs(): Promise<never> {
    return new Promise((_, reject) => {
      this.watchdogTimer = setInterval(() => {
        for (const watchdog of this.pool.watchdogs) {
          const failure = watchdog.look();
          if (failure !== undefined) reject(failure);
        }
      }, WATCH_MS);
    });
  }

  /** A thread that ended with no chance to say why, as when its heap is exhausted. */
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
