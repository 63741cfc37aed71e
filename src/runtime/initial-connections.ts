import { initialPeers } from "../nic/connections/modes.js";
import type { Session } from "./session.js";

/**
 * Blocks until the agent has opened the connections that the job's `--connections` mode requires
 * this rank to have before its program starts.
 */
export function awaitInitialConnections({ port, progress, settings }: Session): void {
  const mode = settings.connections;
  const peers = initialPeers(mode, port.self, port.topology.ranks);
  if (peers.length === 0) return;
  const unconnected = (): number[] => peers.filter((peer) => !port.connections.isOpen(peer));
  progress.activity = {
    describe: () => ({ call: `start-up (--connections ${mode})`, peers: unconnected() }),
  };
  progress.waitFor({ isDone: () => peers.every((peer) => port.connections.isOpen(peer)) });
  progress.activity = null;
}
