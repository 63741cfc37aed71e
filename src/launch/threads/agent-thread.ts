/** The entry point of an agent's thread. piscina calls `initialize` once, and `work` per job. */
import { workerData } from "node:worker_threads";
import type { ThreadContext } from "../../nic/thread-context.js";
import { nameOwnThread } from "../node-compat/thread-names.js";
import { runAgent } from "./agent.js";
import { sendNoticesTo } from "./notices.js";
import {
  type AgentOutcome,
  type AgentSetup,
  type AgentTask,
  type StartupMessage,
  threadContextOf,
} from "./protocol.js";
import { threadNameOf } from "./thread-name.js";

let setup: AgentSetup;
let thread: ThreadContext;

export function initialize(startup: StartupMessage<AgentSetup>): void {
  setup = startup.setup;
  thread = threadContextOf(setup);
  nameOwnThread(threadNameOf(thread.topology, setup.endpoint));
  sendNoticesTo(startup.notices);
}

export function work(task?: AgentTask): Promise<AgentOutcome> {
  return runAgent(thread, setup, task);
}

// A singleton (a program under plain `node`) starts this file as a Worker of its own, because its
// thread may never yield to the event loop, which piscina needs.
const given = workerData as AgentSetup | undefined;
if (given?.singletonPort !== undefined) {
  initialize({ setup: given, notices: given.singletonPort });
  void work();
}
