/** The entry point of an agent's thread. piscina calls `greet` once, and `work` for each job. */
import { workerData } from "node:worker_threads";
import type { Site } from "../../nic/site.js";
import { probeAgent } from "../trace/agent-probes.js";
import { runAgent } from "./agent.js";
import { sendNoticesTo } from "./notices.js";
import {
  type AgentOutcome,
  type AgentSetup,
  type AgentTask,
  type Greeting,
  siteOf,
} from "./protocol.js";

let setup: AgentSetup;
let site: Site;

export function greet(greeting: Greeting<AgentSetup>): void {
  setup = greeting.setup;
  site = siteOf(setup);
  sendNoticesTo(greeting.notices);
}

export async function work(task?: AgentTask): Promise<AgentOutcome> {
  const probes = task?.log && probeAgent(task.log);
  const outcome = await runAgent(site, setup, task);
  probes?.remove();
  return outcome;
}

// A program under plain `node` starts this file itself, as it may never yield to piscina.
const given = workerData as AgentSetup | undefined;
if (given?.loneRank !== undefined) {
  greet({ setup: given, notices: given.loneRank });
  void work();
}
