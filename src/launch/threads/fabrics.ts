/** Chooses the fabrics that join an agent to the other agents: shared memory or MPI. */
import type { Fabric } from "../../fabric/fabric.js";
import { LocalFabric } from "../../fabric/local-fabric.js";
import { Channel } from "../../fabric/mpi/channel.js";
import { MpiFabric } from "../../fabric/mpi/mpi-fabric.js";
import type { Arena } from "../../memory/arena.js";
import type { Pollable } from "../../memory/idle.js";
import type { ThreadContext } from "../../nic/thread-context.js";
import type { AgentSetup, AgentTask } from "./protocol.js";

/** How long an agent may sleep while MPI has bytes to move. */
const BUSY_TIMEOUT_MS = 0.05;

/** One agent's fabrics for one job. There is a fabric for each rail. */
export interface Fabrics {
  open(arena: Arena, rail: number): Fabric;
  /** Returns what the agent should poll: its port, with the fabrics' limits on how it may sleep. */
  pollableFor(port: Pollable): Pollable;
  close(): void;
}

/** Returns undefined if the world has only one node. */
export function fabricsOf(
  thread: ThreadContext,
  { network, firmware }: AgentSetup,
  task?: AgentTask,
): Fabrics | undefined {
  const { node, memory, awakeCount } = thread;
  if (thread.topology.nodes === 1) return undefined;
  if (task?.mpi !== undefined) return overMpi(thread, new Channel(task.mpi, memory));
  return (
    network && {
      open: (arena, rail) =>
        new LocalFabric(network, node, firmware, memory, arena, awakeCount, rail),
      pollableFor: (port) => port,
      close: () => undefined,
    }
  );
}

function overMpi({ node, memory, awakeCount }: ThreadContext, channel: Channel): Fabrics {
  const rails: MpiFabric[] = [];
  return {
    open: (arena, rail) =>
      (rails[rail] = new MpiFabric(channel, { node, memory, arena, awakeCount }, rail)),
    pollableFor: (port) => ({
      mustKeepPolling: true,
      poll: () => port.poll(),
      get timeoutMs() {
        const isBusy = rails.some((rail) => rail.isBusy);
        return Math.min(port.timeoutMs ?? Infinity, isBusy ? BUSY_TIMEOUT_MS : Infinity);
      },
    }),
    close: () => rails.forEach((rail) => rail.close()),
  };
}
