import type { Topology } from "../../fabric/topology.js";
import type { JobOutcome, JobCommand, LocalJob, JobBackend } from "../job/local-job.js";
import type { Notice } from "../threads/protocol.js";
import { type Cluster, LEAD } from "./cluster.js";
import {
  type Command,
  isSameSample,
  type QuiescenceSample,
  sampleQuiescence,
  type Report,
} from "./control-messages.js";

/** The lead's view of a job: every process's threads, as if they were one crew. */
export class ClusterJob implements JobBackend {
  readonly topology: Topology;
  private readonly outcomes = new Map<number, JobOutcome>();
  /** The answers to the look that is under way, by process. */
  private readonly samples = new Map<number, QuiescenceSample | undefined>();
  /** The processes that have acknowledged the inquiry. A job has at most one. */
  private readonly inquired = new Set([LEAD]);
  private onAllSeen = (): void => undefined;
  private looking: Promise<unknown> = Promise.resolve();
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
      const handle = (from: number, report: Report): void => {
        if (report.kind === "cancelled") return this.cancel();
        if (report.kind === "inquired") return void this.inquired.add(from);
        if (report.kind === "seen") return this.noteSample(from, report.sample);
        if (report.kind === "notice") {
          if (report.notice.kind !== "all finished" || ++this.finished === cluster.size)
            listener(report.notice);
        } else if (outcomes.set(from, report.outcome).size === cluster.size) {
          const parts = inOrder(outcomes);
          resolve({
            ranks: parts.flatMap((part) => part.ranks),
            agents: parts.flatMap((part) => part.agents),
          });
        }
      };
      cluster.listen({ handle, lose: reject });
      this.localJob
        .work((notice) => handle(LEAD, { kind: "notice", notice }))
        .then((outcome) => handle(LEAD, { kind: "outcome", outcome }), reject);
    });
  }

  isQuiet(): Promise<boolean> {
    const verdict = this.looking.then(() => this.lookTwice());
    this.looking = verdict;
    return verdict;
  }

  give(order: JobCommand): void {
    this.command({ kind: "order", order });
    this.localJob.give(order);
  }

  unreachableRanks(): number[] {
    const { topology, inquired } = this;
    return topology.allRanks().filter((rank) => !inquired.has(topology.nodeOf(rank)));
  }

  endJob(): void {
    this.cluster.listen(undefined);
    this.localJob.endJob();
  }

  /**
   * Only a message can wake a sleeping node. So if no count changed between two rounds of looks, all
   * slept at once, and if the counts also balance, none was in flight. Mattern's four-counter method.
   */
  private async lookTwice(): Promise<boolean> {
    const first = await this.look();
    const inFlight = first.reduce(
      (sum, sample) => (sample ? (sum + sample.sent - sample.received) | 0 : 0),
      0,
    );
    if (first.includes(undefined) || inFlight !== 0) return false;
    const second = await this.look();
    return first.every((sample, process) => isSameSample(sample, second[process]));
  }

  private async look(): Promise<(QuiescenceSample | undefined)[]> {
    const own = sampleQuiescence(this.localJob, this.tally);
    if (own === undefined) return [own];
    await new Promise<void>((resolve) => {
      this.onAllSeen = resolve;
      this.samples.clear();
      this.command({ kind: "look" });
      this.noteSample(LEAD, own);
    });
    return inOrder(this.samples);
  }

  private noteSample(process: number, sample: QuiescenceSample | undefined): void {
    if (this.samples.set(process, sample).size === this.cluster.size) this.onAllSeen();
  }

  private command(command: Command): void {
    this.cluster.tell(command);
  }
}

function inOrder<T>(byProcess: ReadonlyMap<number, T>): T[] {
  return [...byProcess].sort(([a], [b]) => a - b).map(([, value]) => value);
}
