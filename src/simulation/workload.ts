/** Writes every participant's schedule for one collective call, as the engines of a job would. */
import { getHeapStatistics } from "node:v8";
import { type Algorithm, unmetRestriction } from "../collectives/algorithm.js";
import { SHAPES } from "../collectives/collective.js";
import { ScheduleCache } from "../collectives/engine/schedule-cache.js";
import type { TunedAlgorithm } from "../collectives/registry.js";
import { Action, type Schedule, type Span, type Step } from "../collectives/schedule/schedule.js";
import { Team } from "../comm/team.js";
import type { Topology } from "../fabric/topology.js";
import { burstsOf, type Machine } from "./machine.js";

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

/** A generous figure for the heap that a step takes, or a burst that is under way. */
const ITEM_BYTES = 1000;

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
  machine: Machine,
  { algorithm, tuning }: TunedAlgorithm,
  topology: Topology,
  bytes: number,
  maxSteps = Infinity,
): Workload | string {
  const { id, collective, method } = algorithm;
  if (!("write" in method)) return NO_SCHEDULE;
  const worldRanks = topology.allRanks();
  const agents = Team.ofAgents(worldRanks, topology);
  const unmet = unmetRestriction(algorithm, {
    blocking: true,
    comm: { size: topology.ranks, agents, oneNode: topology.nodes === 1 },
    isVariableCount: SHAPES[collective].variableCount,
    hasFunction: false,
  });
  if (unmet !== undefined) return `it needs ${unmet.needs}`;

  const cache = new ScheduleCache(0, worldRanks, topology);
  const team = cache.teamFor(id);
  const call = { algorithm: id, collective, root: 0, tuning };
  const maxItems = getHeapStatistics().heap_size_limit / ITEM_BYTES;
  const fragments: FragmentPlan[] = [];
  const total = { steps: 0, items: 0 };
  for (const [blockBytes, count] of fragmentsOf(bytes, method.maxBlockBytes?.(topology.ranks))) {
    const schedules = new Array<Schedule>(team.participants);
    for (let me = team.participants - 1; me >= 0; me--) {
      const schedule = (schedules[me] = cache.scheduleFor(call, me, blockBytes));
      const steps = count * schedule.steps.length;
      const items = steps + count * extraBurstsOf(machine, schedule, blockBytes);
      // The last participant is a leaf of any tree, so the others have at least about as many
      // steps. That shows a workload to be too large before any time has gone into it.
      const toCome = me === team.participants - 1 ? me : 0;
      if ((total.steps += steps) + toCome * steps > maxSteps)
        return `it has over ${maxSteps.toLocaleString("en")} steps, so it runs only if it is named`;
      if ((total.items += items) + toCome * items > maxItems)
        return "it may not fit in memory, unless NODE_OPTIONS has a larger --max-old-space-size";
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

/** Counts the bursts that a participant receives, other than the first of each message. */
function extraBurstsOf(machine: Machine, schedule: Schedule, blockBytes: number): number {
  let bursts = 0;
  for (const { action, target } of schedule.steps) {
    if (action === Action.Receive)
      bursts += burstsOf(machine, bytesOf(target, schedule, blockBytes)).length - 1;
  }
  return bursts;
}
