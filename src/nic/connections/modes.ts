/**
 * The values of `--connections`, which decide the pairs of ranks that are connected before the
 * program starts: none, those a power of two apart, or all. Other pairs connect on demand.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, section 3.3.
 */
export const CONNECTION_MODES = ["on-demand", "partial", "static"] as const;
export type ConnectionMode = (typeof CONNECTION_MODES)[number];

/**
 * A rank with this many connections makes no more on demand, since each has a ring that holds
 * memory and is polled on every pass. Its other peers keep using the shared queue.
 */
export const MAX_CONNECTIONS = 32;
/**
 * The most ranks that `static` allows. A full mesh of this many can take 1 GiB of rings, and one of
 * twice as many could take all of a node's memory.
 */
export const MAX_STATIC_RANKS = 128;

/** The peers that a rank is connected to before its program starts. */
export function initialPeers(mode: ConnectionMode, rank: number, ranks: number): number[] {
  if (mode === "on-demand") return [];
  const peers = new Set<number>();
  for (let distance = 1; distance < ranks; distance += mode === "static" ? 1 : distance) {
    peers.add((rank + distance) % ranks).add((rank + ranks - distance) % ranks);
  }
  return [...peers];
}
