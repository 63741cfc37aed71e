/** Describes a call or a map to the turns that run it, and watches its signal and time limit. */
import { MpiError } from "../../errors.js";
import { MAX_TIMER_MS } from "../job/job.js";
import { cancellation, onAbort } from "../job/signals.js";
import type { OperationOptions } from "./options.js";
import type { StopCause } from "./protocol.js";

/** A call or a map, with the service's defaults among its options. */
export interface Operation extends OperationOptions {
  /** The name of the export. */
  name: string;
  /** How errors name the operation, as in "the call of train". */
  subject: string;
}

/** Starts a timer, unless `seconds` is too long to matter. */
export function after(seconds: number | undefined, action: () => void): NodeJS.Timeout | undefined {
  if (seconds === undefined || seconds * 1000 > MAX_TIMER_MS) return undefined;
  return setTimeout(action, seconds * 1000);
}

/** Calls `stop` when either limit is reached. It returns the function that stops watching. */
export function watchLimits(
  { signal, timeout }: Operation,
  stop: (cause: StopCause) => void,
): () => void {
  const timer = after(timeout, () => stop("timeout"));
  const stopWaiting = signal && onAbort(signal, () => stop("signal"));
  if (signal?.aborted) stop("signal");
  return () => {
    clearTimeout(timer);
    stopWaiting?.();
  };
}

/** Makes the error of an operation that was stopped. `details` is the rest of the message. */
export function stopError(
  { subject, signal, timeout }: Operation,
  cause: StopCause,
  details = "",
): MpiError {
  if (cause === "timeout") {
    const limit = timeout === undefined ? "another process's timeout" : `${timeout} s`;
    return new MpiError("ERR_MPI_TIMEOUT", `${subject} did not finish within ${limit}${details}`);
  }
  if (signal?.aborted) return cancellation(signal, details, subject);
  return new MpiError("ERR_MPI_ABORTED", `${subject} was cancelled by another process${details}`);
}
