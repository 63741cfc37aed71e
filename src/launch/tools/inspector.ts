/**
 * Opens the process's inspector, and tells whether it is open. A debugger reaches each rank through
 * it, as it reaches any worker thread.
 */
import { once } from "node:events";
import type * as Inspector from "node:inspector";
import { createRequire } from "node:module";
import type { Worker } from "node:worker_threads";
import { MpiError } from "../../errors.js";
import { attachToWorkers, resumeWorkers } from "../node-compat/worker-sessions.js";
import { toolSettings } from "./settings.js";

const MAX_PORT = 65535;

/** The session that keeps ranks in their first pause until a debugger arrives. */
let pauseHolder: Inspector.Session | undefined;

/** Loading the module throws in a Node that was built without it. */
export function loadInspector(): typeof Inspector {
  if (!process.features.inspector)
    throw new MpiError("ERR_MPI_ARGUMENT", `the Node at ${process.execPath} has no inspector`);
  return createRequire(process.execPath)("node:inspector") as typeof Inspector;
}

function isListening(): boolean {
  return process.features.inspector && loadInspector().url() !== undefined;
}

/** Whether a debugger can attach, and so may pause any thread for any length of time. */
export function isDebuggable(): boolean {
  return toolSettings.inspect !== undefined || isListening();
}

/** Opens the inspector if the command was asked to. Each process of a cluster has its own port. */
export function openInspector(processIndex: number): void {
  const { inspect, pausesAtStart } = toolSettings;
  if (pausesAtStart && pauseHolder === undefined)
    attachToWorkers((pauseHolder = new (loadInspector().Session)()));
  if (inspect === undefined || isListening()) return;
  const { host, port: first } = inspect;
  const port = first === 0 ? 0 : first + processIndex;
  if (port <= MAX_PORT) loadInspector().open(port, host);
  if (isListening()) return;
  throw new MpiError(
    "ERR_MPI_ARGUMENT",
    `the inspector cannot listen on ${host}:${port}. Give another address, or --inspect=0 for any free port`,
  );
}

/** Lets terminated workers end, if they have not because a debugger has paused them. */
export function resumePaused(workers: readonly Worker[]): void {
  const running = workers.filter(({ threadId }) => threadId >= 0);
  if (running.length === 0) return;
  const session = new (loadInspector().Session)();
  resumeWorkers(
    session,
    running.map(({ threadId }) => threadId),
  );
  const exits = running.map((worker) => once(worker, "exit"));
  void Promise.allSettled(exits).then(() => session.disconnect());
}
