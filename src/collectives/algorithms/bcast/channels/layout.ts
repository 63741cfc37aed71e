import type { Topology } from "../../../../fabric/topology.js";
import type { Parameter } from "../../../parameters.js";
import { completeTree } from "../../patterns/trees.js";

export const PARAMETERS: readonly Parameter[] = [
  { name: "channels", meaning: "fragments that a root may run ahead", min: 1, default: 16 },
  { name: "sets", meaning: "groups in which channels are reclaimed", min: 1, default: 4 },
  { name: "degree", meaning: "children of a node in the trees", min: 1, default: 4 },
  { name: "retries", meaning: "repeats of a fragment before fail-over", min: 0, default: 4 },
];

/**
 * The geometry of the `multicast-channels` broadcast, which every rank and agent computes
 * identically: how the ring of channels is divided into the *sets* that are freed together, and the
 * trees that join the agents. Fragments are numbered from 0, and the numbers run on across calls.
 */
export class ChannelLayout {
  readonly channels: number;
  readonly retries: number;
  /**
   * The endpoint of each node's agent, listed once even if the node's ranks are not consecutive.
   */
  readonly agents: readonly number[];
  /** The agent that frees sets of channels and answers NACKs. */
  readonly manager: number;
  private readonly sets: number;
  private readonly degree: number;

  /** `values` starts with the values of PARAMETERS, in the same order. */
  constructor(values: readonly number[], worldRanks: readonly number[], topology: Topology) {
    [this.channels, this.sets, this.degree, this.retries] = values;
    this.agents = [...new Set(worldRanks.map((rank) => topology.agentFor(rank)))];
    this.manager = this.agents[0];
  }

  /**
   * Returns the number of the first fragment after the set that holds `fragment`. No set straddles
   * the end of the ring, so a root never waits for a set that only its own next fragment could
   * complete.
   */
  endOfSet(fragment: number): number {
    const { channels, sets } = this;
    const channel = fragment % channels;
    const set = Math.floor((channel * sets) / channels);
    return fragment - channel + Math.ceil(((set + 1) * channels) / sets);
  }

  /** Returns an agent's children in the tree of agents whose root is the agent `top`. */
  childrenOf(agent: number, top: number): number[] {
    const { agents, degree } = this;
    const start = agents.indexOf(top);
    const order = [...agents.slice(start), ...agents.slice(0, start)];
    return completeTree(order.indexOf(agent), order.length, degree).children.map((i) => order[i]);
  }

  /** Returns an agent's parent in the tree whose root is the manager, which itself has none. */
  parentOf(agent: number): number | undefined {
    const { agents, degree } = this;
    const { parent } = completeTree(agents.indexOf(agent), agents.length, degree);
    return parent === undefined ? undefined : agents[parent];
  }
}
