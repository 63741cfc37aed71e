/**
 * Connects every pair with no handshake. Each rank's row of addresses goes once round the ring of
 * ranks, and each takes from it the one address that was made for it. Agents do this for their ranks.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, section 2.4.
 *
 *   NicKind.Bootstrap   | to rank | the row's rank | its queue pair for each world rank ... |
 */
import { Counter } from "../../observe/counters.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { BODY } from "../record.js";
import { type QueuePairs, UNKNOWN } from "./queue-pairs.js";

/** `localRanks` must have all their queue pairs. */
export function exchangeAddresses(port: Port, pairs: QueuePairs, localRanks: number[]): void {
  const { topology, memory, counters } = port;
  const passOn = (rank: number, origin: number, row: Iterable<number>): void => {
    const next = (rank + 1) % topology.ranks;
    if (next === origin) return;
    counters.add(Counter.bootstraps);
    port.sendWords(topology.agentOf(topology.nodeOf(next)), NicKind.Bootstrap, [
      next,
      origin,
      ...row,
    ]);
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
