/**
 * Maps ranks and agents to nodes and threads. An *endpoint* is the number of a rank or an agent in
 * the whole job: ranks keep their world numbers, and node k's agent is endpoint `ranks + k`. A
 * *thread index* numbers the threads of one node: the agent has index 0, and the ranks follow.
 */
export const AGENT_THREAD_INDEX = 0;

export class Topology {
  readonly endpoints: number;
  private readonly nodeByEndpoint: Uint16Array;

  constructor(
    readonly ranks: number,
    readonly nodes: number,
  ) {
    this.endpoints = ranks + nodes;
    this.nodeByEndpoint = new Uint16Array(this.endpoints);
    for (let node = 0; node < nodes; node++) {
      this.nodeByEndpoint.fill(node, this.firstRank(node), this.firstRank(node + 1));
      this.nodeByEndpoint[this.agentOf(node)] = node;
    }
  }

  /**
   * Each node has a block of consecutive ranks. If they divide unevenly, the first have one more.
   */
  firstRank(node: number): number {
    return node * Math.floor(this.ranks / this.nodes) + Math.min(node, this.ranks % this.nodes);
  }

  allRanks(): number[] {
    return Array.from({ length: this.ranks }, (_, rank) => rank);
  }

  ranksOn(node: number): number {
    return this.firstRank(node + 1) - this.firstRank(node);
  }

  agentOf(node: number): number {
    return this.ranks + node;
  }

  /** The agent of the node that an endpoint is on. */
  agentFor(endpoint: number): number {
    return this.agentOf(this.nodeOf(endpoint));
  }

  isAgent(endpoint: number): boolean {
    return endpoint >= this.ranks;
  }

  nodeOf(endpoint: number): number {
    return this.nodeByEndpoint[endpoint];
  }

  threadIndexOf(endpoint: number): number {
    if (this.isAgent(endpoint)) return AGENT_THREAD_INDEX;
    return 1 + endpoint - this.firstRank(this.nodeByEndpoint[endpoint]);
  }
}
