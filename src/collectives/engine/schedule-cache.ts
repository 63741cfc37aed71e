import { Team } from "../../comm/team.js";
import type { Neighbors } from "../../comm/virtual-topology.js";
import type { Topology } from "../../fabric/topology.js";
import { VARIANTS } from "../../firmware/abi/call-header.js";
import type { ParticipantKind, Algorithm, Scheduled } from "../algorithm.js";
import type { CallHeader } from "../call-header.js";
import { Collective } from "../collective.js";
import { DEFAULT_TUNING, valueOf } from "../parameters.js";
import { ALGORITHMS } from "../registry.js";
import { Plan } from "../schedule/plan.js";
import type { Schedule } from "../schedule/schedule.js";

const MAX_CACHED_SCHEDULES = 256;

const TEAM_MAKERS: Record<
  ParticipantKind,
  (worldRanks: readonly number[], topology: Topology) => Team
> = {
  agents: (worldRanks, topology) => Team.ofAgents(worldRanks, topology),
  agentsByRank: (worldRanks, topology) => Team.ofAgentsByRank(worldRanks, topology),
  leaders: (worldRanks, topology) => Team.ofLeaders(worldRanks, topology),
  ranks: (worldRanks) => Team.ofHosts(worldRanks),
};

export function scheduledMethod({ method, name }: Algorithm): Scheduled {
  if ("write" in method) return method;
  throw new Error(`${name} has no schedule`);
}

function parametersOf(method: Algorithm["method"], tuning: number): Plan["parameter"] {
  return (which) => valueOf(method.parameters ?? [], tuning, which);
}

/** Returns how many cells a scheduled algorithm cuts a block of this length into. */
export function piecesOf(
  { collective, method }: Algorithm,
  team: Team,
  blockBytes: number | undefined,
  tuning: number,
): number {
  if (collective === Collective.reduceScatter) return team.ranks;
  const { pieces } = method as Scheduled;
  return pieces?.(team.participants, blockBytes ?? 0, parametersOf(method, tuning)) ?? 1;
}

/** Returns the form of its schedule that an algorithm takes for a block of this length. */
export function variantOf(algorithm: Algorithm, nodes: Team, blockBytes?: number): number {
  return scheduledMethod(algorithm).variant?.(blockBytes, nodes) ?? 0;
}

/**
 * An engine's cache of the teams and schedules of one communicator. A *team* is the participants of
 * an algorithm: the ranks, or the agents or leaders that act for them. A *schedule* is one
 * participant's steps. Each is built when it is first needed, and the schedules are all dropped
 * when there are too many.
 */
export class ScheduleCache {
  private readonly teams: Partial<Record<ParticipantKind, Team>> = {};
  private readonly schedules = new Map<number | string, Schedule>();

  constructor(
    readonly context: number,
    private readonly worldRanks: readonly number[],
    private readonly topology: Topology,
    /** Returns the edges of a rank that this engine acts for, if it has been told of any. */
    private readonly neighborsOf?: (rank: number) => Neighbors | undefined,
  ) {}

  teamFor(algorithm: number): Team {
    return this.teamOf(ALGORITHMS[algorithm].participantKind);
  }

  /**
   * Returns the schedule of participant `me`. `tuning` holds the algorithm's parameters, and
   * `blockBytes` affects only the variant and the number of pieces into which the algorithm cuts a
   * block. It is undefined in a variable-count call.
   */
  scheduleFor(
    {
      algorithm,
      collective,
      root,
      tuning,
    }: Pick<CallHeader, "algorithm" | "collective" | "root" | "tuning">,
    me: number,
    blockBytes: number | undefined,
  ): Schedule {
    const team = this.teamFor(algorithm);
    const method = scheduledMethod(ALGORITHMS[algorithm]);
    const pieces = piecesOf(ALGORITHMS[algorithm], team, blockBytes, tuning);
    const nodes = this.teamOf("agents");
    const variant = variantOf(ALGORITHMS[algorithm], nodes, blockBytes);
    const form = pieces * VARIANTS + variant;
    // The key packs all that the schedule depends on. An algorithm's id implies its collective.
    const role =
      ((form * team.participants + me) * team.ranks + root) * ALGORITHMS.length + algorithm;
    const key = tuning === DEFAULT_TUNING ? role : `${role} ${tuning}`;
    let schedule = this.schedules.get(key);
    if (schedule === undefined) {
      const parameter = parametersOf(method, tuning);
      const neighbors = this.neighborsOf?.(team.starts[me]);
      const plan = new Plan({
        collective,
        team,
        nodes,
        me,
        rootRank: root,
        pieces,
        variant,
        parameter,
        neighbors,
      });
      method.write(plan);
      if (this.schedules.size === MAX_CACHED_SCHEDULES) this.schedules.clear();
      this.schedules.set(key, (schedule = plan.finish()));
    }
    return schedule;
  }

  private teamOf(participantKind: ParticipantKind): Team {
    return (this.teams[participantKind] ??= TEAM_MAKERS[participantKind](
      this.worldRanks,
      this.topology,
    ));
  }
}
