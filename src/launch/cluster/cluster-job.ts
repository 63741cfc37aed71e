import type { Topology } from "../../fabric/topology.js";
import type { JobOutcome, JobCommand, LocalJob, JobBackend } from "../job/local-job.js";
import type { Notice } from "../threads/protocol.js";
import { type Cluster, LEAD } from "./cluster.js";
import {
  type LeadMessage,
  isSameSample,
  type QuiescenceSample,
  sampleQuiescence,
  type FollowerMessage,
} from "./control-messages.js";

/** The lead's view of a job: every process's threads, as if they were one crew. */
export class ClusterJob implements JobBackend {
  readonly topology: Topology;
  private readonly outcomes = new Map<number, JobOutcome>();
  /** The answers to the look that is under way, by process. */
  private readonly samples = new Map<number, QuiescenceSample | undefined>();
  /** The processes that have acknowledged the inquiry. A job has at most one. */
  private readonly acknowledged = new Set([LEAD]);
  private onAllSampled = (): void => undefined;
  private lastCheck: Promise<unknown> = Promise.resolve();
  private finished = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly localJob: LocalJob,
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

  unreachableRanks(): number[] {
    const { topology, acknowledged } = this;
    return topology.allRanks().filter((rank) => !acknowledged.has(topology.nodeOf(rank)));
  }

  endJob(): void {
    this.cluster.listen(undefined);
    this.localJob.endJob();
  }

  /**
   * Only a message can wake a sleeping node. So if no count changed between two rounds of looks, all
   * slept at once, and if the counts also balance, none was in flight. Mattern's four-counter method.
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
