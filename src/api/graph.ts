import type { VirtualTopology } from "../comm/virtual-topology.js";
import { badArgument, type Caller, checkOptions, checkRank, listOf } from "../runtime/arguments.js";
import { graphTopology } from "../runtime/grids/graph.js";
import type { Membership } from "../runtime/membership.js";
import { RuntimePurpose } from "../runtime/purposes.js";
import type { Communicator } from "./communicator.js";
import type { NeighborCollectives } from "./neighbor-collectives.js";
import type { NeighborClass } from "./topology-communicator.js";

const KEYS = ["destinations", "sources"];

/** One rank's edges in a graph. A rank may be listed several times, and may list itself. */
export interface GraphEdges {
  /** The ranks that this rank sends to, in the order of the blocks that it gives. */
  destinations: ArrayLike<number>;
  /**
   * The ranks that send to this rank, in the order of the blocks that it gets. By default they are
   * worked out from all the ranks' destinations, in ascending order.
   */
  sources?: ArrayLike<number>;
}

/** A communicator whose ranks are the vertices of a directed graph. `graph` returns one. */
export interface GraphCommunicator extends Communicator, NeighborCollectives<never> {
  /** The ranks that this rank sends to in a neighbour collective. */
  readonly destinations: readonly number[];
  /** The ranks that this rank receives from in a neighbour collective. */
  readonly sources: readonly number[];

  /** Makes a copy of the graph whose messages never match this one's. Every rank must call it. */
  dup(): GraphCommunicator;
}

function checkRanks(caller: Caller, what: string, value: unknown, size: number): number[] {
  const list = listOf(value);
  if (list === undefined) throw badArgument(caller, what, value, "a list of ranks");
  return list.map((item, i) => checkRank(caller, `${what}[${i}]`, item, size));
}

/**
 * Defines the graph subclass of `Communicator`, and returns the function with which
 * `Communicator.graph` makes one.
 * @internal
 */
export function graphMaker(
  Base: NeighborClass,
): (parent: Membership, edges: GraphEdges | undefined) => GraphCommunicator {
  class Graph extends Base implements GraphCommunicator {
    readonly destinations: readonly number[];
    readonly sources: readonly number[];
    readonly #membership: Membership;

    constructor(membership: Membership, topology: VirtualTopology) {
      super(membership);
      this.destinations = topology.neighbors.destinations;
      this.sources = topology.neighbors.sources;
      this.#membership = membership;
      membership.session.dispatcher.setTopology(membership.comm, topology);
    }

    override dup(): Graph {
      const membership = this.#membership;
      const tracer = membership.tracer?.beginCall("dup");
      try {
        return new Graph(membership.checkOpen("dup").dup(), membership.comm.virtualTopology);
      } finally {
        tracer?.end();
      }
    }
  }

  return (parent, edges) => {
    const caller = parent.callerOf("graph");
    const { size } = parent.comm;
    if (typeof edges !== "object" || edges === null || listOf(edges) !== undefined)
      throw badArgument(caller, "the argument", edges, "{ destinations, sources }");
    checkOptions(caller, edges, KEYS);
    const { destinations, sources } = edges;
    const topology = graphTopology(
      parent,
      checkRanks(caller, "destinations", destinations, size),
      sources === undefined ? undefined : checkRanks(caller, "sources", sources, size),
    );
    return new Graph(parent.divide(RuntimePurpose.graph, 0), topology);
  };
}
