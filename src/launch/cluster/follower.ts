/** The side of a job that runs on a follower: any process of a cluster but the lead, process 0. */
import type { JobLimits } from "../job/job.js";
import type { JobOutcome, LocalJob } from "../job/local-job.js";
import { unpack } from "../threads/carried-error.js";
import { type ClientNotice, isForAllProcesses, type Notice } from "../threads/protocol.js";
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
  { signal, client }: JobLimits,
): Promise<JobOutcome> {
  let isOver = false;
  const report = (message: FollowerMessage): void => void (isOver || cluster.sendToPeers(message));
  const cancel = (): void => report({ kind: "cancelled" });
  const fail = (error: unknown): void =>
    report({ kind: "notice", notice: { kind: "failed", error: carryFailure(error) } });
  const deliver = (notice: ClientNotice): void => {
    try {
      client?.handle(notice);
    } catch (error) {
      fail(error);
    }
  };
  // A notice for the clients goes by way of the lead, so that all get them in the same order.
  const publish = (notice: Notice): void =>
    isForAllProcesses(notice)
      ? report({ kind: "notice", notice })
      : deliver(notice as ClientNotice);
  try {
    const verdict = await new Promise<JobVerdict>((resolve, reject) => {
      const handle = (_: number, message: LeadMessage): void => {
        if (message.kind === "command") {
          localJob.issue(message.command);
          if (message.command === "requestStatus") report({ kind: "status acknowledged" });
        } else if (message.kind === "request sample")
          report({ kind: "sample", sample: sampleQuiescence(localJob, tally) });
        else if (message.kind === "notice") deliver(message.notice);
        else resolve(message);
      };
      cluster.listen({ handle, onFailure: reject });
      signal?.addEventListener("abort", cancel);
      if (signal?.aborted) cancel();
      localJob.work(publish).then((outcome) => report({ kind: "outcome", outcome }), fail);
      client?.attach?.({ localJob, supervisor: undefined, publish });
    });
    if (verdict.kind === "succeeded") return verdict.outcome;
    throw unpack(verdict.error);
  } finally {
    isOver = true;
    signal?.removeEventListener("abort", cancel);
    cluster.listen(undefined);
    localJob.endJob();
    client?.detach?.();
  }
}
