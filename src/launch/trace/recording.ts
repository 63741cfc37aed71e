import { MpiError } from "../../errors.js";
import type { LogLocation } from "../../observe/trace/layout.js";
import { mergeTraces } from "../../observe/trace/merge.js";
import type { TracedFailure, JobFacts } from "../../observe/trace/model.js";
import { NodeRecording, presentMoment } from "../../observe/trace/node-trace.js";
import type { Cluster } from "../cluster/cluster.js";
import type { WorkerPool } from "../pool/worker-pool.js";
import { groupBy } from "../reports/table.js";
import { noteLoss } from "../stdio/output-loss.js";
import { warn } from "../stdio/terminal.js";
import { summaryOf } from "../threads/carried-error.js";
import { cannotWrite, type TraceFile, writeTrace } from "./trace-file.js";

/** A thread may wait about this many nanoseconds for each thread that shares its core. */
const TIME_SLICE = 5e6;

/**
 * Collects the trace of one job for `Launcher`. It owns the buffers that the threads log into, so
 * that the logs outlive the threads of a failed job.
 */
export class Recording {
  private readonly nodes: NodeRecording[];

  /** In a cluster, only the lead (process 0) has a `file`. The others send it their logs. */
  constructor(
    private readonly file: TraceFile | undefined,
    private readonly pool: WorkerPool,
    private readonly command: Pick<JobFacts, "program" | "args">,
    private readonly cluster: Cluster | undefined,
  ) {
    const { topology, endpoints } = pool;
    const start = presentMoment();
    this.nodes = groupBy(endpoints, (endpoint) => topology.nodeOf(endpoint)).map(
      (onNode) => new NodeRecording(topology.nodeOf(onNode[0]), onNode, topology, start),
    );
  }

  placeOf(endpoint: number): LogLocation | undefined {
    return this.nodes.find(({ places }) => places.has(endpoint))?.places.get(endpoint);
  }

  /** Marks the job's end, so that the trace leaves out the time taken to end its threads. */
  stop(): void {
    for (const node of this.nodes) node.stop();
  }

  /**
   * Waits for the job, writes the trace however the job ended, and then settles as the job did. A
   * failure to write the trace does not change the job's outcome.
   */
  async writeAfter<Result>(job: Promise<Result>): Promise<Result> {
    const failure = await job.then(() => undefined, failureOf);
    const { topology, endpoints, layout } = this.pool;
    const jitter = TIME_SLICE * Math.max(2, endpoints.length / layout.cores);
    const facts = { ...this.command, ranks: topology.ranks, jitter, failure };
    // The buffers are dropped, as the stack of a failed job's error keeps this object reachable.
    const own = this.nodes.splice(0).map((node) => node.read());
    // If another process has been lost, this process's own logs are still worth writing.
    const nodes = (await this.cluster?.gather(own).catch(() => undefined))?.flat() ?? own;
    if (this.file === undefined) return job;
    try {
      await writeTrace(this.file, mergeTraces(facts, nodes));
    } catch (cause) {
      warn(cannotWrite(this.file.path, cause));
      noteLoss("the job ran, but its trace is missing or incomplete", cause);
    }
    return job;
  }
}

function failureOf(error: unknown): TracedFailure {
  if (!(error instanceof MpiError))
    return { code: "failed", message: summaryOf(error), rank: undefined };
  return { code: error.code, message: error.message, rank: error.rank };
}
