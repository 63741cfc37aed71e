import { MpiError } from "../../errors.js";

const DEFAULT_SECONDS = 60;

/**
 * Returns the silence limit: how many seconds a process of a cluster waits for another that sends
 * no heartbeats. 0 means that there is no limit.
 */
export function silenceLimitSeconds(environment = process.env): number {
  const stated = environment.NICMPI_SILENCE_LIMIT;
  if (!stated) return DEFAULT_SECONDS;
  if (/^\d{1,9}$/.test(stated)) return Number(stated);
  throw new MpiError(
    "ERR_MPI_ARGUMENT",
    `NICMPI_SILENCE_LIMIT is "${stated}", but must be a whole number of seconds, or 0 for no limit`,
  );
}
