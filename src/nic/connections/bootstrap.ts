/**
 * Connects every pair of ranks with no handshake, for the `static` mode. A rank's *row* holds the
 * numbers of its queue pairs, one for each peer. Each row goes once round the ring of ranks, and
 * every rank takes from it the number of the queue pair that was made for it. Agents do all this on
 * behalf of their ranks.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, section 2.4.
 *
 *   NicKind.Bootstrap   | to rank | the row's rank | its queue pair for each world rank ... |
 */
import { Counter } from "../../observe/counters.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { BODY } from "../record.js";
import { type QueuePairs, UNKNOWN } from "./queue-pairs.js";

/** Starts the exchange on one agent. Every queue pair of `localRanks` must already exist. */
export function exchangeAddresses(port: Port, pairs: QueuePairs, localRanks: number[]): void {
  const { topology, memory, counters } = port;
  const passOn = (rank: number, origin: number, row: Iterable<number>): void => {
    const next = (rank + 1) % topology.ranks;
    if (next === origin) return;
    counters.add(Counter.bootstraps);
    port.sendWords(topology.agentFor(next), NicKind.Bootstrap, [next, origin, ...row]);
  };

  port.on(NicKind.Bootstrap, (record) => {
    const body = (record >>> 2) + BODY;
    const [rank, origin, ...row] = memory.i32.subarray(body, body + 2 + topology.ranks);
    passOn(rank, origin, row);
    pairs.open(pairs.between(rank, origin), row[rank]);
  });
  for (const rank of localRanks) {
    const row = topology.allRanks().map((peer) => pairs.find(rank, peer)?.number ?? UNKNOWN);
    passOn(rank, rank, row);
  }
}
