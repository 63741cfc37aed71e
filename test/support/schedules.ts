import { COMMUTATIVE, unmetRestriction } from "../../src/collectives/algorithm.js";
import { SHAPES } from "../../src/collectives/collective.js";
import { ScheduleCache } from "../../src/collectives/engine/schedule-cache.js";
import { DEFAULT_TUNING } from "../../src/collectives/parameters.js";
import { ALGORITHMS, fullNameOf } from "../../src/collectives/registry.js";
import { Team } from "../../src/comm/team.js";
import { Neighbors } from "../../src/comm/virtual-topology.js";

export const upTo = (count) => [...Array(count).keys()];

/** The name and the entry of each algorithm that is a schedule. */
export const SCHEDULED = ALGORITHMS.filter(({ method }) => "write" in method).map((algorithm) => [
  fullNameOf(algorithm),
  algorithm,
]);

export function appliesTo(algorithm, worldRanks, topology) {
  const agents = Team.ofAgents(worldRanks, topology);
  const properties = {
    blocking: true,
    comm: { size: worldRanks.length, agents, oneNode: agents.participants === 1 },
    isVariableCount: SHAPES[algorithm.collective].variableCount,
    hasFunction: false,
  };
  return unmetRestriction(algorithm, properties) === undefined;
}

/** The edges of each of `ranks` ranks, with multi-edges, self-edges and ranks that have none. */
function graphOf(ranks) {
  const lists = upTo(ranks).map((rank) =>
    [1, 0, 3, 1, 1].slice(0, (rank + 4) % 6).map((step) => (rank + step) % ranks),
  );
  const sources = lists.map(() => []);
  lists.forEach((list, rank) => list.forEach((to) => sources[to].unshift(rank)));
  return lists.map((list, rank) => new Neighbors(sources[rank], list, false));
}

/** The schedules of a communicator of these world ranks, which is also a graph. */
export function cacheOf(worldRanks, topology) {
  const graph = graphOf(worldRanks.length);
  return new ScheduleCache(0, worldRanks, topology, (rank) => graph[rank]);
}

export function callOf(algorithm, cache, { root = 0, tuning = DEFAULT_TUNING, bytes = 8 } = {}) {
  const { id, collective, restrictions } = algorithm;
  const team = cache.teamFor(id);
  const schedules = upTo(team.participants).map((me) =>
    cache.scheduleFor({ algorithm: id, collective, root, tuning }, me, bytes),
  );
  const commutes = restrictions.includes(COMMUTATIVE);
  return { collective, team, schedules, root, commutes, neighbors: graphOf(team.ranks) };
}
