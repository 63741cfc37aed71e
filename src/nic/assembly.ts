/** Builds the `Network` that an agent's port uses, from the settings of the job. */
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

/** The network options of a job. Every thread of the job is given the same values. */
export interface NetworkSettings {
  readonly rails: number;
  readonly railPolicy: RailPolicy;
  readonly connections: ConnectionMode;
  /** The faults to inject. Without a plan the fabric is lossless, and needs no recovery. */
  readonly faults?: FaultPlan;
  /** The value at which sequence numbers start. */
  readonly firstSequence: number;
}

/**
 * Opens a fabric for each rail, and stacks on them only the layers that the job needs: recovery
 * from loss if faults are injected, and multirail scheduling if there are several rails.
 */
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
