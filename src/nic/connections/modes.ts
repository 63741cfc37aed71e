/**
 * Which ranks are connected, and when.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, section 3.3.
 */
export const CONNECTION_MODES = ["on-demand", "partial", "static"] as const;
export type ConnectionMode = (typeof CONNECTION_MODES)[number];

/** A connection's ring holds memory, and is polled on every pass. Later peers keep to the inbox. */
export const MAX_CONNECTIONS = 32;
/** A full mesh of this many ranks can take 1 GiB of rings, and twice as many all of a node's memory. */
export const MAX_STATIC_RANKS = 128;

/** Those that a rank is connected to before its program starts. */
export function initialPeers(mode: ConnectionMode, rank: number, ranks: number): number[] {
  if (mode === "on-demand") return [];
  const peers = new Set<number>();
  for (let distance = 1; distance < ranks; distance += mode === "static" ? 1 : distance) {
    peers.add((rank + distance) % ranks).add((rank + ranks - distance) % ranks);
  }
  return [...peers];
}
