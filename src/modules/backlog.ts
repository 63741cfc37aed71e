import { backlogBytes, costOf } from "../messaging/eager/credits.js";
import type { Port } from "../nic/port.js";
import { type ModuleHeader, headerFor, keyOf, sendHeader, ModuleTopic } from "./wire.js";

/** The bytes that are charged for a packet's header, so that empty packets count too. */
const HEADER_COST = 32;

/** Returns how many bytes a packet with a payload of this length adds to a backlog. */
export function packetCostOf(bytes: number): number {
  return costOf(HEADER_COST + bytes);
}

/**
 * An agent's flow control for the packets of uploaded modules. A *flow* is the packets from one
 * origin rank to one module of one rank. The backlog counts the bytes of each flow that wait on
 * this node for an upload, to be forwarded, or to be received.
 *
 * When a flow passes the limit, the agent pauses its origin, however many hops away that is, until
 * the flow has fallen to half the limit. Pausing the previous hop instead could deadlock modules
 * that forward in a ring.
 */
export class Backlog {
  private readonly limit: number;
  private readonly flows = new Map<string, { cost: number; isPaused: boolean }>();

  constructor(private readonly port: Port) {
    this.limit = backlogBytes(port.topology.ranks);
  }

  /** Adds a packet to its flow, and returns the function that takes it out again. */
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
