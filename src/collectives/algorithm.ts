import type { Team } from "../comm/team.js";
import type { AgentPort } from "../nic/agent-port.js";
import type { Driver, RankServices, RdmaTransport } from "./algorithm-state.js";
import type { Call } from "./call.js";
import type { Collective } from "./collective.js";
import type { Parameter } from "./parameters.js";
import type { Plan } from "./schedule/plan.js";
import type { ShmCollective } from "./shm/shm-collective.js";

export type Placement = "nic" | "host";

/** The agents; every rank; or one rank of each node, which acts for the others as an agent would. */
export type ParticipantKind = "agents" | "ranks" | "leaders";

/** What can be known of a call on every rank alike. */
export interface CallProperties {
  readonly blocking: boolean;
  readonly comm: { readonly size: number; readonly agents: Team; readonly oneNode: boolean };
  readonly isVariableCount: boolean;
  /** The operator is a function that only this rank's thread has. */
  readonly hasFunction: boolean;
  readonly uploaded?: { readonly commutative: boolean };
}

export interface Restriction {
  /** Completes "it needs ...". */
  readonly needs: string;
  holds(properties: CallProperties): boolean;
}

interface Common {
  readonly parameters?: readonly Parameter[];
  /** Plugs the algorithm's share of the work into an agent, at the start of each job. */
  serve?(port: AgentPort): void;
}

export interface Scheduled extends Common {
  write(plan: Plan): void;
  /** How many pieces to cut a block into. The default is 1. */
  readonly pieces?: (participants: number, blockBytes: number) => number;
  /** The longest block that one operation can carry. A longer one goes in several. */
  maxBlockBytes?(ranks: number): number;
  /** Who the participants are, if not what the name's prefix says. */
  readonly participantKind?: ParticipantKind;
  /** Starts on an agent before all its members have called, as far as the data allows. */
  readonly bypassesHosts?: boolean;
  /** Between agents nothing is acknowledged, and a receiver asks for what it misses. */
  readonly recoversByNack?: boolean;
  /** For an algorithm that moves its data by RDMA, not messages. */
  open?(services: RankServices): RdmaTransport;
}

export interface Shared extends Common {
  run(shm: ShmCollective, call: Call): void;
  readonly open?: undefined;
}

export interface Driven extends Common {
  open(services: RankServices): Driver;
}

export interface Algorithm {
  /** Its place in the registry. */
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

export function unmetRestriction(
  { restrictions }: Algorithm,
  properties: CallProperties,
): Restriction | undefined {
  for (let i = 0; i < restrictions.length; i++) {
    if (!restrictions[i].holds(properties)) return restrictions[i];
  }
  return undefined;
}
