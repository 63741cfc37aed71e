import { unpack } from "../carried-error.js";
import type { JobOutcome, Shift } from "../shift.js";
import type { Cluster } from "./cluster.js";
import { carryFailure, type Command, lullOf, type Report, type Verdict } from "./words.js";

/** Runs this process's part of a job as the lead says, and settles as the lead has decided. */
export async function follow(
  cluster: Cluster,
  shift: Shift,
  tally: Int32Array,
  signal: AbortSignal | undefined,
): Promise<JobOutcome> {
  let isOver = false;
  const report = (word: Report): void => void (isOver || cluster.tell(word));
  const cancel = (): void => report({ kind: "cancelled" });
  try {
    const verdict = await new Promise<Verdict>((resolve, lose) => {
      const hear = (_: number, command: Command): void => {
        if (command.kind === "order") {
          shift.give(command.order);
          if (command.order === "inquire") report({ kind: "inquired" });
        } else if (command.kind === "look") report({ kind: "seen", lull: lullOf(shift, tally) });
        else resolve(command);
      };
      cluster.listen({ hear, lose });
      signal?.addEventListener("abort", cancel);
      if (signal?.aborted) cancel();
      shift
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
    shift.dismiss();
  }
}
