/** Protects the process's signal handlers from the system's MPI, and limits its blocking calls. */
import { constants } from "node:os";
import { bindLibc } from "./koffi.js";

/**
 * This is more than a `struct sigaction` takes on any system. All zeroes mean the default action.
 */
const ACTION_BYTES = 256;

/**
 * The signals whose handlers must stay Node's. V8 turns a WebAssembly fault into an exception in
 * its handler for SIGSEGV or SIGBUS, and Node passes the others to a program's listeners.
 */
const NODES_SIGNALS = [
  "SIGSEGV",
  "SIGBUS",
  "SIGINT",
  "SIGTERM",
  "SIGHUP",
  "SIGUSR1",
  "SIGUSR2",
] as const;

let sigaction: ((...args: unknown[]) => number) | undefined;
let alarm: ((...args: unknown[]) => number) | undefined;

/** Installs a signal's action and returns the old one. If `action` is null, it changes nothing. */
function exchangeAction(signal: NodeJS.Signals, action: Buffer | null): Buffer {
  sigaction ??= bindLibc<number>("int sigaction(int, void *, void *)");
  const old = Buffer.alloc(ACTION_BYTES);
  sigaction(constants.signals[signal], action, old);
  return old;
}

/**
 * Runs `action`, and then restores Node's signal handlers. UCX, libfabric and PSM install handlers
 * of their own as they load or start, and not all of them have a setting to prevent that.
 */
export function keepingSignalHandlers<T>(action: () => T): T {
  const saved = NODES_SIGNALS.map((signal) => exchangeAction(signal, null));
  try {
    return action();
  } finally {
    NODES_SIGNALS.forEach((signal, i) => exchangeAction(signal, saved[i]));
  }
}

/** SIGALRM ends the process if `action` outlasts `seconds`, even if a program listens for it. */
export function withFatalAlarm<T>(seconds: number, action: () => T): T {
  alarm ??= bindLibc<number>("unsigned int alarm(unsigned int)");
  const handler = exchangeAction("SIGALRM", Buffer.alloc(ACTION_BYTES));
  const outerSeconds = alarm(Math.ceil(seconds));
  try {
    return action();
  } finally {
    alarm(outerSeconds);
    exchangeAction("SIGALRM", handler);
  }
}
