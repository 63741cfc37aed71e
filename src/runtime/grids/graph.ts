/** Works out and checks the edges of a graph communicator, as `MPI_Dist_graph_create` does. */
import { Collective } from "../../collectives/collective.js";
import { Neighbors, type VirtualTopology } from "../../comm/virtual-topology.js";
import { MpiError } from "../../errors.js";
import { badCall } from "../arguments.js";
import type { Membership } from "../membership.js";
import { RuntimePurpose } from "../purposes.js";

/** With this many sources and destinations, a rank's edges still fit one record to its agent. */
const MAX_DEGREE = 4096;

/** The number of edges to, or from, each rank. */
type EdgeCounts = Map<number, number>;

function countEdges(ranks: readonly number[]): EdgeCounts {
  const counts: EdgeCounts = new Map();
  for (const rank of ranks) counts.set(rank, (counts.get(rank) ?? 0) + 1);
  return counts;
}

function timesListed(count = 0): string {
  return ["not at all", "once", "twice"][count] ?? `${count} times`;
}

/** Fails the job unless `sources` has just the edges that the ranks said they have to this one. */
function requireSameEnds(parent: Membership, sources: readonly number[], sent: EdgeCounts): void {
  const { session, comm } = parent;
  const listed = countEdges(sources);
  const other = [...listed.keys(), ...sent.keys()].find((r) => listed.get(r) !== sent.get(r));
  if (other === undefined) return;
  const isRenumbered = comm.worldRanks.some((worldRank, rank) => worldRank !== rank);
  const message =
    `ranks disagree on the graph: rank ${other} lists rank ${comm.rank} ` +
    `${timesListed(sent.get(other))} in its destinations, but rank ${comm.rank} lists rank ` +
    `${other} ${timesListed(listed.get(other))} in its sources` +
    (isRenumbered
      ? ` (they are world ranks ${comm.worldRanks[other]} and ${session.port.self})`
      : "") +
    ". List each edge at both ends, or leave sources out";
  session.supervisor.fail(new MpiError("ERR_MPI_MISMATCH", message));
}

/**
 * Collective. Returns the topology in which this rank has the given edges. Each rank tells its
 * destinations of its edges to them, which gives the sources, or checks those that are given.
 */
export function graphTopology(
  parent: Membership,
  destinations: readonly number[],
  givenSources: readonly number[] | undefined,
): VirtualTopology {
  const { graph } = RuntimePurpose;
  const sent = parent.exchange(graph, true, countEdges(destinations)).wait() as EdgeCounts;
  if (givenSources !== undefined) requireSameEnds(parent, givenSources, sent);
  const sources =
    givenSources ?? [...sent].flatMap(([rank, count]) => new Array<number>(count).fill(rank));

  const degree = Math.max(sources.length, destinations.length);
  const mine = Int32Array.of(degree, Number(destinations.length === 0));
  const [maxDegree, sinks] = parent.collectives.call(
    Collective.allreduce,
    true,
    mine,
    "max",
    0,
    undefined,
    undefined,
    graph,
  ) as Int32Array;
  if (maxDegree > MAX_DEGREE) {
    throw badCall(
      parent.callerOf("graph"),
      `a rank has ${maxDegree} sources or destinations, but may have at most ${MAX_DEGREE} of ` +
        "each. Join the blocks for one rank, and send them with neighborAlltoallv",
    );
  }
  const neighbors = new Neighbors(Object.freeze(sources), Object.freeze(destinations), false);
  return { neighbors, maxDegree, hasSink: sinks > 0 };
}
