import type { Fabric } from "../fabric/fabric.js";
import type { FaultPlan } from "../fabric/fault-plan.js";
import type { Arena } from "../memory/arena.js";
import { RailCounters } from "../observe/rail-counters.js";
import type { Alarms } from "./alarms.js";
import type { ConnectionMode } from "./connections/modes.js";
import { losslessNetwork, type Network } from "./network.js";
import { MultirailNetwork } from "./rails/multirail-network.js";
import type { RailPolicy } from "./rails/policy.js";
import { networkWithFaults } from "./recovery/recovering-network.js";
import type { ThreadContext } from "./thread-context.js";

/** The same on every thread of a job. */
export interface NetworkSettings {
  readonly rails: number;
  readonly railPolicy: RailPolicy;
  readonly connections: ConnectionMode;
  readonly faults?: FaultPlan;
  readonly firstSequence: number;
}

/** Puts on the fabrics, one for each rail, only the layers that the job needs. */
export function assembleNetwork(
  { node, memory, counters }: ThreadContext,
  arena: Arena,
  alarms: Alarms,
  { rails, railPolicy, faults, firstSequence }: NetworkSettings,
  openFabric: (rail: number) => Fabric,
): Network {
  const setup = { node, memory, arena, firstSequence };
  const openRail = (rail: number): Network =>
    faults === undefined
      ? losslessNetwork(openFabric(rail), memory.i32)
      : networkWithFaults(openFabric(rail), faults, { ...setup, alarms, counters }, rail);
  if (rails === 1) return openRail(0);
  return new MultirailNetwork(
    Array.from({ length: rails }, (_, rail) => openRail(rail)),
    {
      ...setup,
      policy: railPolicy,
      counters: new RailCounters(memory.buffer, memory.threadIndex, rails),
    },
  );
}
