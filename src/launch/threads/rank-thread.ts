/** The entry point of a rank's thread. piscina calls `initialize` once, and `work` per job. */
import { type MessagePort, parentPort } from "node:worker_threads";
import type { ThreadContext } from "../../nic/thread-context.js";
import { ownExports } from "../exports.js";
import { copyOf, type JobData, longBuffersOf } from "../job/job-data.js";
import { activePorts } from "../node-compat/active-ports.js";
import { missingRankInternals } from "../node-compat/check-internals.js";
import { defineGlobal } from "../node-compat/globals.js";
import { interceptBeforeExit, interceptExit } from "../node-compat/process-lifecycle.js";
import { setStackTraceLimit } from "../node-compat/stack-traces.js";
import { nameOwnThread } from "../node-compat/thread-names.js";
import { EXPORTS_KEY } from "../program/source-file.js";
import { attachStdio } from "../stdio/attach.js";
import { requestFirstPause } from "../tools/first-pause.js";
import { withMovedBuffers } from "./moved-buffers.js";
import { sendNoticesTo } from "./notices.js";
import {
  type RankStartupMessage,
  type RankOutcome,
  type RankTask,
  threadContextOf,
  type ThreadSetup,
} from "./protocol.js";
import { RankJob } from "./rank-job.js";
import { threadNameOf } from "./thread-name.js";

let setup: ThreadSetup;
let thread: ThreadContext;
let job: RankJob | undefined;
/** The ports on which piscina sends this thread its tasks. */
let poolPorts: MessagePort[] = [];

/** Returns the Node internals that this thread lacks. If there are any, it can run no job. */
export function initialize(startup: RankStartupMessage): string[] {
  const missing = missingRankInternals();
  if (missing.length > 0) return missing;
  setup = startup.setup;
  thread = threadContextOf(setup);
  nameOwnThread(threadNameOf(thread.topology, setup.endpoint));
  if (startup.pausesAtStart) requestFirstPause();
  sendNoticesTo(startup.notices);
  // piscina needs this port only to start. Once it is closed, nothing that a program does with it
  // reaches the launcher or keeps the rank alive. Nor can Node report the compiled program on it
  // to `node --watch`, which would restart the application as soon as that file was removed.
  parentPort?.close();
  // piscina does not expose its ports, but no other port is active before a program has run.
  poolPorts = activePorts().filter((port) => port !== parentPort);
  // A stack must be deep enough to reach past the runtime's own frames to the program's.
  setStackTraceLimit(32);
  defineGlobal(Symbol.for(EXPORTS_KEY), ownExports);
  attachStdio(startup.stdio);

  // The event loop also drains while a request is awaited, which the program must not take for its
  // end. So only the job gets "beforeExit", and it calls the program's listeners at the real end.
  interceptBeforeExit((emitBeforeExit) => job?.eventLoopDrained(emitBeforeExit));
  process.on("unhandledRejection", (reason) => {
    // The reason is rethrown, as Node would wrap one that is not an Error in an error of its own.
    if (process.listenerCount("unhandledRejection") === 1) throw reason;
  });
  process.on("uncaughtException", (thrown) => {
    // As in Node, a program that listens for uncaught exceptions has handled them.
    if (process.listenerCount("uncaughtException") === 1) job?.crash(thrown);
  });
  interceptExit((code) => job?.exit(code));
  return [];
}

/** Returns the data for each of this process's ranks, so that the launcher need not copy it. */
export function copyData({ data, ranks }: { data: JobData; ranks: number }): JobData[] {
  const all = Array.from({ length: ranks }, (_, i) => (i === 0 ? data : copyOf(data)));
  return withMovedBuffers(all, all.flatMap(longBuffersOf));
}

export async function work(task: RankTask): Promise<RankOutcome> {
  // With piscina's ports unreferenced, the event loop drains when the program has no more work.
  for (const port of poolPorts) port.unref();
  return new Promise((resolve) => {
    job = new RankJob(thread, setup.control, task, (outcome) => {
      for (const port of poolPorts) port.ref();
      // The result's buffers are the rank's own copies, from `withOwnBuffers`.
      const buffers = outcome.result?.buffers.map(({ buffer }) => buffer) ?? [];
      resolve(withMovedBuffers(outcome, buffers));
    });
    void job.start();
  });
}
