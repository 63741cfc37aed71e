import type { Port } from "../port.js";
import { exchangeAddresses } from "./bootstrap.js";
import { Handshakes } from "./handshake.js";
import { type ConnectionMode, initialPeers } from "./modes.js";
import type { QueuePairs } from "./queue-pairs.js";

/**
 * Sets up connection management on an agent at the start of a job. The agent then answers requests
 * for connections, and begins those that `mode` gives its ranks before their programs start.
 */
export function manageConnections(port: Port, pairs: QueuePairs, mode: ConnectionMode): void {
  const handshakes = new Handshakes(port, pairs);
  if (mode === "on-demand") return;
  const { topology } = port;
  const localRanks = topology.allRanks().filter((rank) => port.isLocal(rank));
  // Each agent creates its ends of all initial connections now, so that the on-demand requests of a
  // rank that starts early cannot use up MAX_CONNECTIONS first.
  const initial = localRanks.flatMap((rank) =>
    initialPeers(mode, rank, topology.ranks).map((peer) => pairs.create(rank, peer, true)),
  );
  if (mode === "static") return exchangeAddresses(port, pairs, localRanks);
  for (const pair of initial) if (pair.rank < pair.peer) handshakes.request(pair);
}
