import { setTimeout as delay } from "node:timers/promises";
import { MpiError } from "../errors.js";
import type { MpiSetup } from "../fabric/mpi/channel.js";
import type { Topology } from "../fabric/topology.js";
import type { Crew } from "./crew.js";
import { summaryOfDeath } from "./system-limits.js";
import type { AgentOutcome, AgentTask, Notice, RankOutcome, RankTask } from "./threads/protocol.js";
import type { Recording } from "./trace/recording.js";

export const WATCH_MS = 100;
const AGENT_PATIENCE_MS = 300;

export interface JobOutcome {
  ranks: RankOutcome[];
  agents: AgentOutcome[];
}

/** Each is followed by a ring of every bell. */
export type Order = "wake" | "inquire" | "stop";

/** The threads of one job, wherever they are. */
export interface Workforce {
  readonly topology: Topology;
  /** Rejects for a failure that no thread could give notice of. */
  work(listener: (notice: Notice) => void): Promise<JobOutcome>;
  /** Whether nothing will ever happen again, unless the launcher makes it. */
  isQuiet(): boolean | Promise<boolean>;
  give(order: Order): void;
  /** The ranks of other processes that have not acknowledged the order "inquire". */
  unreachableRanks?(): number[];
  /** For when the job is over, well or not. */
  dismiss(): void;
}

/** One job on this process's crew. */
export class Shift implements Workforce {
  readonly topology: Topology;
  private readonly exits = new Map<number, (outcome: RankOutcome) => void>();
  private running: Promise<unknown>[] = [];
  private runawayWatch: NodeJS.Timeout | undefined;

  constructor(
    private readonly crew: Crew,
    private readonly task: RankTask,
    private readonly recording: Recording | undefined,
    private readonly mpi?: MpiSetup,
  ) {
    this.topology = crew.topology;
  }

  async work(listener: (notice: Notice) => void): Promise<JobOutcome> {
    const { crew, topology } = this;
    crew.wipe();
    crew.listener = (notice) => {
      if (notice.kind !== "exited") return listener(notice);
      crew.isSpent = true;
      this.exits.get(notice.outcome.ledger.rank)?.(notice.outcome);
    };
    this.running = crew.endpoints.map((endpoint) => this.runOn(endpoint));
    const outcomes = await Promise.race([Promise.all(this.running), this.findRunaway()]);
    const ranks = crew.endpoints.findIndex((endpoint) => topology.isAgent(endpoint));
    return {
      ranks: outcomes.slice(0, ranks) as RankOutcome[],
      agents: outcomes.slice(ranks) as AgentOutcome[],
    };
  }

  isQuiet(): boolean {
    return this.crew.isQuiet();
  }

  give(order: Order): void {
    if (order !== "wake") this.crew.control[order]();
    this.crew.ringAll();
  }

  dismiss(): void {
    this.recording?.stop();
    this.crew.listener = undefined;
    clearInterval(this.runawayWatch);
  }

  /** Gives the agents of a failed job a moment to take back what they have posted to MPI. */
  async stopAgents(): Promise<void> {
    this.give("stop");
    const agents = this.running.slice(-this.crew.memories.length);
    await Promise.race([
      Promise.allSettled(agents),
      delay(AGENT_PATIENCE_MS, undefined, { ref: false }),
    ]);
  }

  private runOn(endpoint: number): Promise<unknown> {
    const { crew, task, mpi } = this;
    const work: AgentTask | RankTask = this.topology.isAgent(endpoint)
      ? { ...task.settings, mpi }
      : task;
    return new Promise((resolve, reject) => {
      this.exits.set(endpoint, resolve);
      crew
        .threadOf(endpoint)
        .run({ ...work, log: this.recording?.placeOf(endpoint) })
        .then(resolve, (cause) => reject(this.deathOf(endpoint, cause)));
    });
  }

  private findRunaway(): Promise<never> {
    return new Promise((_, reject) => {
      this.runawayWatch = setInterval(() => {
        for (const watch of this.crew.runawayWatches) {
          const failure = watch.look();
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
