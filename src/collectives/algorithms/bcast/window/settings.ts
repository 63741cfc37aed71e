import type { RankServices } from "../../../algorithm-state.js";
import type { Parameter } from "../../../parameters.js";
import { Roles } from "./roles.js";

export const WINDOW: Parameter = {
  name: "window",
  meaning: "unacknowledged chunks that a root or co-root keeps",
  least: 1,
  default: 32,
};

export const CO_ROOTS: Parameter = {
  name: "coRoots",
  meaning: "ranks besides the root that collect ACKs and resend",
  least: 0,
  default: 1,
};

export const ACK_INTERVAL: Parameter = {
  name: "ackInterval",
  meaning: "chunks that one ACK covers",
  least: 1,
  default: 8,
};

export const CREDITS: Parameter = {
  name: "credits",
  meaning: "receive buffers at each rank",
  least: 1,
  default: 64,
};

/** The same on every rank. */
export interface WindowSettings {
  /** Tells this communicator and tuning from all others in the job. */
  readonly id: number;
  readonly roles: Roles;
  readonly window: number;
  readonly credits: number;
  readonly ackInterval: number;
  /** A root hears from every rank at least once in so many chunks. */
  readonly creditInterval: number;
}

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
    // With a longer one, a root could wait for an ACK that only its next chunk would prompt.
    ackInterval: Math.min(services.parameter(ACK_INTERVAL), window, creditInterval),
    creditInterval,
  };
}
