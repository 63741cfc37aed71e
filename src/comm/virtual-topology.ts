/** The edges that a Cartesian or graph communicator has at each of its ranks. */

/** How many edges end at a rank, and how many begin there. */
export interface Degrees {
  readonly indegree: number;
  readonly outdegree: number;
}

/** Stands for the neighbour past the edge of a grid. */
export const NO_NEIGHBOR = -1;

/**
 * One rank's edges. In a neighbour collective, block i of the rank's input goes to
 * `destinations[i]`, and block i of its output comes from `sources[i]`. A rank may be listed
 * several times, and may be its own neighbour.
 */
export class Neighbors implements Degrees {
  readonly indegree: number;
  readonly outdegree: number;

  constructor(
    readonly sources: readonly number[],
    readonly destinations: readonly number[],
    /** Whether both lists are a grid's sides: in dimension d, 2d faces back and 2d + 1 ahead. */
    readonly isCartesian: boolean,
  ) {
    this.indegree = sources.length;
    this.outdegree = destinations.length;
  }

  /** Returns the indices of the edges to each destination, in the order of their blocks. */
  edgesTo(): Map<number, number[]> {
    return groupByRank(this.destinations, [...this.destinations.keys()]);
  }

  /**
   * Returns the indices of the edges from each source, in the order in which that source lists
   * them. On a grid, what leaves by side s arrives by side s ^ 1.
   */
  edgesFrom(): Map<number, number[]> {
    const edges = this.sources.map((_, edge) => (this.isCartesian ? edge ^ 1 : edge));
    return groupByRank(this.sources, edges);
  }
}

function groupByRank(ranks: readonly number[], edges: readonly number[]): Map<number, number[]> {
  const groups = new Map<number, number[]>();
  for (const edge of edges) {
    const group = groups.get(ranks[edge]);
    if (group === undefined) groups.set(ranks[edge], [edge]);
    else group.push(edge);
  }
  groups.delete(NO_NEIGHBOR);
  return groups;
}

/** A communicator's virtual topology, as one of its ranks knows it. */
export interface VirtualTopology {
  readonly neighbors: Neighbors;
  /** The largest indegree or outdegree of any of the ranks. */
  readonly maxDegree: number;
  /**
   * Whether some rank has no destinations. The array that such a rank gives to a neighborAlltoall
   * is empty, and does not tell it how long a block is.
   */
  readonly hasSink: boolean;
}

/** The topology of a communicator that is neither a grid nor a graph. */
export const NO_TOPOLOGY: VirtualTopology = {
  neighbors: new Neighbors([], [], false),
  maxDegree: 0,
  hasSink: true,
};
