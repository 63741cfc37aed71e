/**
 * The forms that a collective algorithm can take, and the restrictions on the calls that it can
 * serve. The files in algorithms/ implement these interfaces, and registry.ts lists them.
 */
import type { Team } from "../comm/team.js";
import type { AgentPort } from "../nic/agent-port.js";
import type { Driver, RankServices, RdmaTransport } from "./algorithm-state.js";
import type { Call } from "./call.js";
import type { Collective } from "./collective.js";
import type { Parameter } from "./parameters.js";
import type { Plan } from "./schedule/plan.js";
import type { ShmCollective } from "./shm/shm-collective.js";

/** Where an algorithm runs: on the agents ("nic") or on the ranks ("host"). */
export type Placement = "nic" | "host";

/**
 * Who runs an algorithm's schedules: the agents, every rank, or the leaders. A leader is a rank
 * that acts for the consecutive ranks of its node as an agent would. With "agentsByRank", an agent
 * runs a separate schedule for each of its ranks, so that none of them waits for another.
 */
export type ParticipantKind = "agents" | "agentsByRank" | "ranks" | "leaders";

/** The facts about a call that are the same on every rank, so that selection can depend on them. */
export interface CallProperties {
  readonly blocking: boolean;
  readonly comm: { readonly size: number; readonly agents: Team; readonly oneNode: boolean };
  /** Whether the length of each block is known only to the rank that supplies it. */
  readonly isVariableCount: boolean;
  /** Whether the operator is a plain function, which exists only on the calling rank's thread. */
  readonly hasFunction: boolean;
  /** The operator, if it came from `createOp`. */
  readonly uploaded?: { readonly commutative: boolean };
}

/** A condition that a call must meet for an algorithm to serve it. */
export interface Restriction {
  /** The words that follow "it needs" in the error for a call that does not meet the condition. */
  readonly needs: string;
  holds(properties: CallProperties): boolean;
}

interface Common {
  readonly parameters?: readonly Parameter[];
  /** Installs the algorithm's handlers on an agent. It is called at the start of each job. */
  serve?(port: AgentPort): void;
}

/** An algorithm that is written as a schedule, which an engine runs. */
export interface Scheduled extends Common {
  /** Adds one participant's steps to the plan. */
  write(plan: Plan): void;
  /** Returns how many pieces to cut a block into. The default is 1. */
  readonly pieces?: (
    participants: number,
    blockBytes: number,
    parameter: Plan["parameter"],
  ) => number;
  /**
   * Chooses among up to four forms of the schedule, which `write` finds in `Plan.variant`. The
   * default is 0. `blockBytes` is undefined in a variable-count call.
   */
  readonly variant?: (blockBytes: number | undefined, nodes: Team) => number;
  /** Returns the longest block that one operation can carry. A longer one goes in fragments. */
  maxBlockBytes?(ranks: number): number;
  /**
   * Overrides the default, which is "ranks" unless the name starts with "nic-". Then it is
   * "agents", or "agentsByRank" for a neighbour collective.
   */
  readonly participantKind?: ParticipantKind;
  /**
   * Whether an agent may start the schedule before all its members have called the collective, and
   * run the steps whose data it has.
   */
  readonly bypassesHosts?: boolean;
  /**
   * Whether agents send the messages as datagrams, which are not acknowledged. A receiver requests
   * a missing one with a negative acknowledgement (NACK). For a message above the eager limit only
   * the request to send is a datagram, and the receiver acknowledges the payload.
   */
  readonly recoversByNack?: boolean;
  /** Opens the transport of an algorithm that moves its data by RDMA instead of messages. */
  open?(services: RankServices): RdmaTransport;
}

/** An algorithm that the ranks of one node run directly in node memory, with no schedule. */
export interface Shared extends Common {
  run(shm: ShmCollective, call: Call): void;
  readonly open?: undefined;
}

/** An algorithm that is a protocol of its own, which a `Driver` runs with no schedule. */
export interface Driven extends Common {
  open(services: RankServices): Driver;
}

/** An entry of the registry: one named algorithm for one collective. */
export interface Algorithm {
  /** The algorithm's index in `ALGORITHMS`, by which call headers refer to it. */
  readonly id: number;
  readonly collective: Collective;
  readonly name: string;
  readonly participantKind: ParticipantKind;
  readonly place: Placement;
  readonly summary: string;
  readonly restrictions: readonly Restriction[];
  readonly method: Scheduled | Shared | Driven;
}

export const BLOCKING: Restriction = {
  needs: "a blocking call",
  holds: (properties) => properties.blocking,
};

export const ONE_NODE: Restriction = {
  needs: "all the communicator's ranks on one node",
  holds: (properties) => properties.comm.oneNode,
};

export const FIXED_SIZE: Restriction = {
  needs: "typed arrays, numbers or booleans, whose size every rank knows",
  holds: (properties) => !properties.isVariableCount,
};

export const NO_CLOSURE: Restriction = {
  needs: "a built-in operator or one from createOp, as a function cannot leave its rank's thread",
  holds: (properties) => !properties.hasFunction,
};

export const COMMUTATIVE: Restriction = {
  needs:
    "a built-in operator or a commutative one from createOp, as it does not combine in rank order",
  holds: (properties) => properties.uploaded?.commutative ?? !properties.hasFunction,
};

/** Returns the first of the algorithm's restrictions that the call does not meet, if any. */
export function unmetRestriction(
  { restrictions }: Algorithm,
  properties: CallProperties,
): Restriction | undefined {
  for (let i = 0; i < restrictions.length; i++) {
    if (!restrictions[i].holds(properties)) return restrictions[i];
  }
  return undefined;
}
