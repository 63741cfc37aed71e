import { COMMUTATIVE, unmetRestriction } from "../../src/collectives/algorithm.js";
import { SHAPES } from "../../src/collectives/collective.js";
import { DEFAULT_TUNING } from "../../src/collectives/parameters.js";
import { ALGORITHMS, fullNameOf } from "../../src/collectives/registry.js";
import { Team } from "../../src/comm/team.js";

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

export function callOf(algorithm, cache, { root = 0, tuning = DEFAULT_TUNING, bytes = 8 } = {}) {
  const { id, collective, restrictions } = algorithm;
  const team = cache.teamFor(id);
  const schedules = upTo(team.participants).map((me) =>
    cache.scheduleFor({ algorithm: id, collective, root, tuning }, me, bytes),
  );
  return { collective, team, schedules, root, commutes: restrictions.includes(COMMUTATIVE) };
}
