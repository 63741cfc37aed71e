import { SignalHandler } from "../../collectives/bypass/signal-handler.js";
import { Engine } from "../../collectives/engine/engine.js";
import { serveCommunicators } from "../../collectives/offload/offloader.js";
import { ALGORITHMS } from "../../collectives/registry.js";
import { WORLD_CONTEXT } from "../../comm/context-ids.js";
import { MpiError } from "../../errors.js";
import { NO_FABRIC } from "../../fabric/fabric.js";
import type { Arena } from "../../memory/arena.js";
import { Messenger } from "../../messaging/messenger.js";
import { serveMessages } from "../../messaging/protocols/registry.js";
import { ModuleMachine } from "../../modules/machine.js";
import { AgentPort } from "../../nic/agent-port.js";
import { Alarms } from "../../nic/alarms.js";
import { assembleNetwork } from "../../nic/assembly.js";
import { losslessNetwork, type Network } from "../../nic/network.js";
import { serveAccesses } from "../../nic/one-sided/responder.js";
import type { ThreadContext } from "../../nic/thread-context.js";
import { Tracer } from "../../observe/trace/tracer.js";
import { Control } from "../pool/control.js";
import { summaryOf } from "./carried-error.js";
import { fabricsOf } from "./fabrics.js";
import { workWithFiles } from "./io-link.js";
import { failJob } from "./notices.js";
import type { AgentOutcome, AgentSetup, AgentTask } from "./protocol.js";
import "../reports/purpose-names.js";

/**
 * Runs one job on an agent's thread. It builds the agent's port, registers the collective engine
 * and each protocol's handlers on it, and polls until the launcher stops the job. `task` is
 * undefined for the agent of a singleton, which has no launcher.
 */
export async function runAgent(
  thread: ThreadContext,
  setup: AgentSetup,
  task?: AgentTask,
): Promise<AgentOutcome> {
  const { node, memory } = thread;
  const tracer = task?.log && new Tracer(task.log);
  const fabrics = fabricsOf(thread, setup, task);
  try {
    const alarms = new Alarms(task?.faults?.clock, tracer);
    const connect = (arena: Arena): Network =>
      fabrics === undefined || task === undefined
        ? losslessNetwork(NO_FABRIC, memory.i32)
        : assembleNetwork(thread, arena, alarms, task, (rail) => fabrics.open(arena, rail));
    const port = new AgentPort(thread, alarms, connect, task?.connections, tracer);
    const { operators } = new ModuleMachine(port);
    const messenger = new Messenger(port);
    const engine = new Engine(messenger, ({ opNumber }) => operators.get(opNumber));
    new SignalHandler(messenger, engine);
    // The agent may have to forward a collective of the world before any of its ranks has started.
    engine.join(WORLD_CONTEXT, thread.topology.allRanks());
    serveCommunicators(port, engine);
    serveMessages(port, task?.protocol ?? "auto");
    serveAccesses(port);
    for (const { method } of ALGORITHMS) method.serve?.(port);
    await workWithFiles(
      port,
      fabrics?.pollableFor(port) ?? port,
      setup.memory,
      new Control(setup.control),
    );
    fabrics?.close();
    return { unmatchedCollectives: engine.unfinished().slice(0, 1) };
  } catch (cause) {
    fabrics?.close();
    if (cause instanceof MpiError) {
      // The agent's stack says nothing about the ranks' mistake.
      cause.stack = String(cause);
      return failJob(cause);
    }
    const message = `the agent of node ${node} failed: ${summaryOf(cause)}`;
    return failJob(new MpiError("ERR_MPI_RANK_FAILED", message, { cause }));
  }
}
