/** The parameters of the `multicast-window` broadcast, and the settings that follow from them. */
import type { RankServices } from "../../../algorithm-state.js";
import type { Parameter } from "../../../parameters.js";
import { Roles } from "./roles.js";

export const WINDOW: Parameter = {
  name: "window",
  meaning: "unacknowledged chunks that a root or co-root keeps",
  min: 1,
  default: 32,
};

export const CO_ROOTS: Parameter = {
  name: "coRoots",
  meaning: "ranks besides the root that collect ACKs and resend",
  min: 0,
  default: 1,
};

export const ACK_INTERVAL: Parameter = {
  name: "ackInterval",
  meaning: "chunks that one ACK covers",
  min: 1,
  default: 8,
};

export const CREDITS: Parameter = {
  name: "credits",
  meaning: "receive buffers at each rank",
  min: 1,
  default: 64,
};

/** The settings of one instance of the algorithm, which every rank computes identically. */
export interface WindowSettings {
  /** Identifies this communicator and set of parameter values among all those in the job. */
  readonly id: number;
  readonly roles: Roles;
  readonly window: number;
  readonly credits: number;
  readonly ackInterval: number;
  /** Every rank writes its count of chunks to the root at least once in this many chunks. */
  readonly creditInterval: number;
}

/** An `id` has room for this many algorithm instances on each communicator. */
const MAX_INSTANCES = 2 ** 20;

export function windowSettingsOf(services: RankServices): WindowSettings {
  const window = services.parameter(WINDOW);
  const credits = services.parameter(CREDITS);
  const creditInterval = Math.ceil(credits / 2);
  return {
    id: services.comm.context * MAX_INSTANCES + services.instance,
    roles: new Roles(services.comm.size, services.parameter(CO_ROOTS)),
    window,
    credits,
    // With a longer interval, a root could wait forever for an ACK that only its own next chunk
    // would trigger.
    ackInterval: Math.min(services.parameter(ACK_INTERVAL), window, creditInterval),
    creditInterval,
  };
}
