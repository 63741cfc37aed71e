import type { Topology } from "../../fabric/topology.js";
import type { JobOutcome, JobCommand, LocalJob, JobBackend } from "../job/local-job.js";
import type { ClientNotice, Notice } from "../threads/protocol.js";
import { type Cluster, LEAD } from "./cluster.js";
import {
  type LeadMessage,
  isSameSample,
  type QuiescenceSample,
  sampleQuiescence,
  type FollowerMessage,
} from "./control-messages.js";

/**
 * A job that spans several processes, as the lead (process 0) sees it. It presents the threads of
 * all processes to `runJob` as one backend. The other processes, the followers, run follower.ts.
 */
export class ClusterJob implements JobBackend {
  readonly topology: Topology;
  private readonly outcomes = new Map<number, JobOutcome>();
  /** The samples of the current round, by process. Undefined means that a node was not asleep. */
  private readonly samples = new Map<number, QuiescenceSample | undefined>();
  /** The processes that have acknowledged "requestStatus", which a job issues at most once. */
  private readonly acknowledged = new Set([LEAD]);
  private onAllSampled = (): void => undefined;
  /** The latest quiescence check. Checks run one after another, because they share `samples`. */
  private lastCheck: Promise<unknown> = Promise.resolve();
  /** The number of processes whose ranks have all finished. */
  private finished = 0;

  constructor(
    private readonly cluster: Cluster,
    readonly localJob: LocalJob,
    private readonly tally: Int32Array,
    private readonly cancel: () => void,
  ) {
    this.topology = localJob.topology;
  }

  work(listener: (notice: Notice) => void): Promise<JobOutcome> {
    const { cluster, outcomes } = this;
    return new Promise((resolve, reject) => {
      const handle = (from: number, report: FollowerMessage): void => {
        if (report.kind === "cancelled") return this.cancel();
        if (report.kind === "status acknowledged") return void this.acknowledged.add(from);
        if (report.kind === "sample") return this.noteSample(from, report.sample);
        if (report.kind === "notice") {
          if (report.notice.kind !== "all finished" || ++this.finished === cluster.size)
            listener(report.notice);
        } else if (outcomes.set(from, report.outcome).size === cluster.size) {
          const byProcess = inOrder(outcomes);
          resolve({
            ranks: byProcess.flatMap((outcome) => outcome.ranks),
            agents: byProcess.flatMap((outcome) => outcome.agents),
          });
        }
      };
      cluster.listen({ handle, onFailure: reject });
      this.localJob
        .work((notice) => handle(LEAD, { kind: "notice", notice }))
        .then((outcome) => handle(LEAD, { kind: "outcome", outcome }), reject);
    });
  }

  isQuiescent(): Promise<boolean> {
    const check = this.lastCheck.then(() => this.sampleTwice());
    this.lastCheck = check;
    return check;
  }

  issue(command: JobCommand): void {
    this.sendToFollowers({ kind: "command", command });
    this.localJob.issue(command);
  }

  relay(notice: ClientNotice): void {
    this.sendToFollowers({ kind: "notice", notice });
  }

  unreachableRanks(): number[] {
    const { topology, acknowledged } = this;
    return topology.allRanks().filter((rank) => !acknowledged.has(topology.nodeOf(rank)));
  }

  endJob(): void {
    this.cluster.listen(undefined);
    this.localJob.endJob();
  }

  /**
   * Detects quiescence by Mattern's four-counter method. Only a message can wake a sleeping node.
   * So if no node's message counts changed between two rounds of samples, all nodes were asleep at
   * once, and if the totals sent and received are also equal, no message was in flight.
   */
  private async sampleTwice(): Promise<boolean> {
    const first = await this.sampleAll();
    const inFlight = first.reduce(
      (sum, sample) => (sample ? (sum + sample.sent - sample.received) | 0 : 0),
      0,
    );
    if (first.includes(undefined) || inFlight !== 0) return false;
    const second = await this.sampleAll();
    return first.every((sample, process) => isSameSample(sample, second[process]));
  }

  /** Takes one round of samples. The followers are not asked while the lead's own node is busy. */
  private async sampleAll(): Promise<(QuiescenceSample | undefined)[]> {
    const own = sampleQuiescence(this.localJob, this.tally);
    if (own === undefined) return [own];
    await new Promise<void>((resolve) => {
      this.onAllSampled = resolve;
      this.samples.clear();
      this.sendToFollowers({ kind: "request sample" });
      this.noteSample(LEAD, own);
    });
    return inOrder(this.samples);
  }

  private noteSample(process: number, sample: QuiescenceSample | undefined): void {
    if (this.samples.set(process, sample).size === this.cluster.size) this.onAllSampled();
  }

  private sendToFollowers(message: LeadMessage): void {
    this.cluster.sendToPeers(message);
  }
}

function inOrder<T>(byProcess: ReadonlyMap<number, T>): T[] {
  return [...byProcess].sort(([a], [b]) => a - b).map(([, value]) => value);
}
