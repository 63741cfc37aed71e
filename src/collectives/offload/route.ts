import type { Team } from "../../comm/team.js";
import type { Algorithm } from "../algorithm.js";
import type { Call } from "../call.js";
import type { CollectiveContext } from "../collective-context.js";
import { type ScheduleCache, scheduledMethod } from "../engine/schedule-cache.js";
import { fragmentLength } from "./fragment-length.js";

/** How one rank posts the fragments of a call under one scheduled algorithm. */
export class Route {
  /** The most elements of each block that one fragment carries. */
  readonly length: number;
  readonly team: Team;
  /** The participant that acts for this rank, and the rank's place among that one's members. */
  readonly participant: number;
  readonly member: number;
  /** The thread whose engine runs that participant: the rank's own, its leader's or its agent's. */
  readonly engine: number;
  readonly isOffloaded: boolean;
  /** Whether an agent can do nothing until all the participant's members have posted. */
  readonly awaitsAllRanks: boolean;

  constructor(
    readonly algorithm: Algorithm,
    comm: CollectiveContext,
    cache: ScheduleCache,
    call: Call,
    /** The rank's agent, if it is to run the rank's own schedule of a host algorithm. */
    handler?: number,
  ) {
    this.length = fragmentLength(comm, call, algorithm);
    this.team = cache.teamFor(algorithm.id);
    this.participant = this.team.participantOf(comm.rank);
    this.member = comm.rank - this.team.starts[this.participant];
    this.engine = handler ?? this.team.endpoints[this.participant];
    this.isOffloaded = algorithm.place === "nic" || handler !== undefined;
    this.awaitsAllRanks =
      handler === undefined &&
      algorithm.participantKind !== "agentsByRank" &&
      scheduledMethod(algorithm).bypassesHosts !== true;
  }
}
