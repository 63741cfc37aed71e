/** Writes every participant's schedule for one collective call, as the engines of a job would. */
import { getHeapStatistics } from "node:v8";
import { type Algorithm, unmetRestriction } from "../collectives/algorithm.js";
import { SHAPES } from "../collectives/collective.js";
import { ScheduleCache } from "../collectives/engine/schedule-cache.js";
import type { TunedAlgorithm } from "../collectives/registry.js";
import type { Schedule, Span, Step } from "../collectives/schedule/schedule.js";
import { Team } from "../comm/team.js";
import type { Topology } from "../fabric/topology.js";
import { guardHeap, TOO_LARGE } from "./heap-guard.js";

/** As much of a call as one operation carries. */
export interface FragmentPlan {
  readonly blockBytes: number;
  /** The schedules, indexed by participant. */
  readonly schedules: readonly Schedule[];
}

export interface Workload {
  readonly algorithm: Algorithm;
  readonly topology: Topology;
  readonly team: Team;
  readonly fragments: readonly FragmentPlan[];
}

export const NO_SCHEDULE = "it has no schedule to simulate";

/** About the least heap that a step takes, by which a hopeless workload is refused at once. */
const STEP_BYTES = 500;

/** Returns the length of a span, whose blocks are cut into pieces of nearly equal length. */
export function bytesOf({ first, cells }: Span, { pieces }: Schedule, blockBytes: number): number {
  const offsetOf = (cell: number): number => Math.floor((cell * blockBytes) / pieces);
  return offsetOf(first + cells) - offsetOf(first);
}

export function bytesSentBy(step: Step, schedule: Schedule, blockBytes: number): number {
  const spans = step.gathered ?? [step.left];
  return spans.reduce((sum, span) => sum + bytesOf(span, schedule, blockBytes), 0);
}

/**
 * Returns the workload of a call with root 0 and blocks of this length, or a clause that says why
 * it cannot be simulated. One of more than `maxSteps` steps is refused.
 */
export function workloadOf(
  { algorithm, tuning }: TunedAlgorithm,
  topology: Topology,
  bytes: number,
  maxSteps = Infinity,
): Workload | string {
  const { id, collective, method } = algorithm;
  if (!("write" in method)) return NO_SCHEDULE;
  const isVariableCount = SHAPES[collective].variableCount;
  const worldRanks = topology.allRanks();
  const agents = Team.ofAgents(worldRanks, topology);
  const unmet = unmetRestriction(algorithm, {
    blocking: true,
    comm: { size: topology.ranks, agents, oneNode: topology.nodes === 1 },
    isVariableCount,
    hasFunction: false,
  });
  if (unmet !== undefined) return `it needs ${unmet.needs}`;

  const cache = new ScheduleCache(0, worldRanks, topology);
  const team = cache.teamFor(id);
  const call = { algorithm: id, collective, root: 0, tuning };
  const stepsThatFit = getHeapStatistics().heap_size_limit / STEP_BYTES;
  const fragments: FragmentPlan[] = [];
  let total = 0;
  for (const [blockBytes, count] of fragmentsOf(bytes, method.maxBlockBytes?.(topology.ranks))) {
    const schedules = new Array<Schedule>(team.participants);
    for (let me = team.participants - 1; me >= 0; me--) {
      guardHeap();
      schedules[me] = cache.scheduleFor(call, me, isVariableCount ? undefined : blockBytes);
      const steps = count * schedules[me].steps.length;
      total += steps;
      // The last participant is a leaf of any tree, so the others have at least about as many
      // steps. That shows a workload to be too large before any time has gone into it.
      const expected = total + (me === team.participants - 1 ? me * steps : 0);
      if (expected > stepsThatFit) return TOO_LARGE;
      if (expected > maxSteps)
        return `it has over ${maxSteps.toLocaleString("en")} steps, so it runs only if it is named`;
    }
    for (let i = 0; i < count; i++) fragments.push({ blockBytes, schedules });
  }
  return { algorithm, topology, team, fragments };
}

/** Returns each length that a call's fragments have, with their number. */
function fragmentsOf(bytes: number, maxBytes = Infinity): [bytes: number, count: number][] {
  if (bytes <= maxBytes) return [[bytes, 1]];
  const full: [number, number] = [maxBytes, Math.floor(bytes / maxBytes)];
  return bytes % maxBytes === 0 ? [full] : [full, [bytes % maxBytes, 1]];
}
