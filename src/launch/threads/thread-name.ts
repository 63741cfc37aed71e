import type { Topology } from "../../fabric/topology.js";

/** The name of an endpoint's thread, as debuggers and the system show it. */
export function threadNameOf(topology: Topology, endpoint: number): string {
  return topology.isAgent(endpoint) ? `agent ${topology.nodeOf(endpoint)}` : `rank ${endpoint}`;
}
