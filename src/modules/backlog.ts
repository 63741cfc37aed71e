import { backlogBytes, costOf } from "../messaging/eager/credits.js";
import type { Port } from "../nic/port.js";
import { type ModuleHeader, headerFor, keyOf, sendHeader, ModuleTopic } from "./wire.js";

const HEADER_COST = 32;

export function packetCostOf(bytes: number): number {
  return costOf(HEADER_COST + bytes);
}

/**
 * What a node holds of each rank's packets for each module: those that wait for an upload, to be
 * forwarded, or to be received. Past the limit it pauses their origin, however many hops away that
 * is. Holding back the previous hop instead could deadlock modules that forward in a ring.
 */
export class Backlog {
  private readonly limit: number;
  private readonly flows = new Map<string, { cost: number; isPaused: boolean }>();

  constructor(private readonly port: Port) {
    this.limit = backlogBytes(port.topology.ranks);
  }

  /** Counts a packet until the function that it returns is called. */
  hold({ context, name, rank, origin, bytes }: ModuleHeader): () => void {
    const key = `${rank} ${keyOf({ context, name }, origin)}`;
    const flow = this.flows.get(key) ?? { cost: 0, isPaused: false };
    const cost = packetCostOf(bytes);
    const setPaused = (isPaused: boolean): void => {
      flow.isPaused = isPaused;
      const topic = isPaused ? ModuleTopic.Pause : ModuleTopic.Resume;
      sendHeader(this.port, origin, topic, 0, headerFor(context, name, rank));
    };
    this.flows.set(key, flow);
    flow.cost += cost;
    if (!flow.isPaused && flow.cost > this.limit) setPaused(true);
    return () => {
      flow.cost -= cost;
      if (flow.isPaused && flow.cost <= this.limit / 2) setPaused(false);
      if (flow.cost === 0) this.flows.delete(key);
    };
  }
}
