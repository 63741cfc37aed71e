import type { JobOutcome, LocalJob } from "../job/local-job.js";
import { unpack } from "../threads/carried-error.js";
import type { Cluster } from "./cluster.js";
import {
  carryFailure,
  type Command,
  sampleQuiescence,
  type Report,
  type JobVerdict,
} from "./control-messages.js";

/** Runs this process's part of a job as the lead says, and settles as the lead has decided. */
export async function runAsFollower(
  cluster: Cluster,
  localJob: LocalJob,
  tally: Int32Array,
  signal: AbortSignal | undefined,
): Promise<JobOutcome> {
  let isOver = false;
  const report = (word: Report): void => void (isOver || cluster.tell(word));
  const cancel = (): void => report({ kind: "cancelled" });
  try {
    const verdict = await new Promise<JobVerdict>((resolve, lose) => {
      const handle = (_: number, command: Command): void => {
        if (command.kind === "order") {
          localJob.give(command.order);
          if (command.order === "requestStatus") report({ kind: "inquired" });
        } else if (command.kind === "look")
          report({ kind: "seen", sample: sampleQuiescence(localJob, tally) });
        else resolve(command);
      };
      cluster.listen({ handle, lose });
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
