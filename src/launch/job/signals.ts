/** Waits on the AbortSignals of jobs and calls. */
import { MpiError } from "../../errors.js";

const listenersBySignal = new WeakMap<AbortSignal, Set<() => void>>();

/** `subject` is what was cancelled, and `details` is the rest of the message. */
export function cancellation(signal: AbortSignal, details = "", subject = "the job"): MpiError {
  return new MpiError("ERR_MPI_ABORTED", `${subject} was cancelled${details}`, {
    cause: signal.reason,
  });
}

/**
 * Calls `listener` when the signal is aborted, and returns the function that stops waiting. Any
 * number of queued calls may share a signal, and Node warns of a leak if one has eleven listeners.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = listenersBySignal.get(signal) ?? new Set();
  listenersBySignal.set(signal, listeners.add(listener));
  // An EventTarget ignores a listener that it already has.
  signal.addEventListener("abort", callListeners);
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) signal.removeEventListener("abort", callListeners);
  };
}

function callListeners(this: AbortSignal): void {
  for (const listener of listenersBySignal.get(this) ?? []) listener();
}

/** Settles as `promise` does, but rejects at once if `signal` is aborted. */
export function unlessCancelled<T>(
  promise: Promise<T>,
  signal: AbortSignal | undefined,
  subject?: string,
): Promise<T> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    const cancel = (): void => {
      stopWaiting();
      reject(cancellation(signal, "", subject));
    };
    const stopWaiting = onAbort(signal, cancel);
    void promise.then(resolve, reject).then(stopWaiting);
    if (signal.aborted) cancel();
  });
}
