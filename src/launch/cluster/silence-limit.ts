import { MpiError } from "../../errors.js";

const DEFAULT_SECONDS = 60;

/**
 * Returns the silence limit: how many seconds a process of a cluster waits for another that sends
 * no heartbeats. 0 means that there is no limit.
 */
export function silenceLimitSeconds(environment = process.env): number {
  return statedSeconds("NICMPI_SILENCE_LIMIT", environment) ?? DEFAULT_SECONDS;
}

/** Returns the time limit in an environment variable, or undefined if that is unset or empty. */
export function statedSeconds(name: string, environment = process.env): number | undefined {
  const stated = environment[name];
  if (!stated) return undefined;
  if (/^\d{1,9}$/.test(stated)) return Number(stated);
  throw new MpiError(
    "ERR_MPI_ARGUMENT",
    `${name} is "${stated}", but must be a whole number of seconds, or 0 for no limit`,
  );
}
