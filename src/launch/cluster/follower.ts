/** The side of a job that runs on a follower: any process of a cluster but the lead, process 0. */
import type { JobOutcome, LocalJob } from "../job/local-job.js";
import { unpack } from "../threads/carried-error.js";
import type { Cluster } from "./cluster.js";
import {
  carryFailure,
  type LeadMessage,
  sampleQuiescence,
  type FollowerMessage,
  type JobVerdict,
} from "./control-messages.js";

/**
 * Runs this process's threads for one job. It forwards their notices and outcome to the lead,
 * carries out the lead's commands, and settles with the outcome or error that the lead sends.
 */
export async function runAsFollower(
  cluster: Cluster,
  localJob: LocalJob,
  tally: Int32Array,
  signal: AbortSignal | undefined,
): Promise<JobOutcome> {
  let isOver = false;
  const report = (message: FollowerMessage): void => void (isOver || cluster.sendToPeers(message));
  const cancel = (): void => report({ kind: "cancelled" });
  try {
    const verdict = await new Promise<JobVerdict>((resolve, reject) => {
      const handle = (_: number, message: LeadMessage): void => {
        if (message.kind === "command") {
          localJob.issue(message.command);
          if (message.command === "requestStatus") report({ kind: "status acknowledged" });
        } else if (message.kind === "request sample")
          report({ kind: "sample", sample: sampleQuiescence(localJob, tally) });
        else resolve(message);
      };
      cluster.listen({ handle, onFailure: reject });
      signal?.addEventListener("abort", cancel);
      if (signal?.aborted) cancel();
      localJob
        .work((notice) => report({ kind: "notice", notice }))
        .then(
          (outcome) => report({ kind: "outcome", outcome }),
          (error) =>
            report({ kind: "notice", notice: { kind: "failed", error: carryFailure(error) } }),
        );
    });
    if (verdict.kind === "succeeded") return verdict.outcome;
    throw unpack(verdict.error);
  } finally {
    isOver = true;
    signal?.removeEventListener("abort", cancel);
    cluster.listen(undefined);
    localJob.endJob();
  }
}
