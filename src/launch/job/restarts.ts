/** Implements the `restarts` option for `Launcher`. */
import { MpiError } from "../../errors.js";
import { writeReport } from "../stdio/terminal.js";
import type { JobOptions } from "./options.js";

/**
 * Whether a restart could help. A wrong argument would be wrong again, a cancelled job must stay
 * stopped, and `abort(0)` ends a job that has not failed.
 */
function isWorthRestarting(error: MpiError): boolean {
  const isMisuse = (thrown: unknown): boolean =>
    thrown instanceof MpiError && thrown.code === "ERR_MPI_ARGUMENT";
  const wasCancelled = error.code === "ERR_MPI_ABORTED" && error.rank === undefined;
  return !wasCancelled && !isMisuse(error) && !isMisuse(error.cause) && error.exitCode !== 0;
}

/** Runs a job until it succeeds or has used up its restarts. The outcome is the last run's. */
export async function withRestarts<T>(
  { restarts = 0 }: JobOptions,
  isLead: boolean,
  canRestart: () => boolean,
  run: () => Promise<T>,
): Promise<T> {
  for (let used = 0; ; used++) {
    try {
      return await run();
    } catch (error) {
      if (used === restarts || !canRestart()) throw error;
      if (!(error instanceof MpiError) || !isWorthRestarting(error)) throw error;
      if (!isLead) continue;
      writeReport(`nicmpi: ${error.code}: ${error.message}\n`);
      writeReport(`nicmpi: restart ${used + 1} of ${restarts}\n`);
    }
  }
}
