import {
  type FaultPlan,
  type FaultRule,
  type TrafficClass,
  RANDOM_FAULTS,
  type RandomFault,
} from "./fault-plan.js";
import { SeededRandom } from "./seeded-random.js";

/** The faults to inject into one packet or transfer. If none is set, it is delivered normally. */
export interface PacketFault extends Partial<Record<RandomFault | "hold", boolean>> {
  /** For a held packet, the `release` array of the rule that holds it. */
  release?: Int32Array;
}

/**
 * Chooses the faults that `FaultyFabric` injects into what one node sends on one rail. For a given
 * seed, the nth packet always gets the same random faults.
 */
export class FaultPicker {
  private readonly rules: (FaultRule & { matches: number })[];
  private readonly random: SeededRandom;

  constructor(
    private readonly plan: FaultPlan,
    node: number,
    rail = 0,
  ) {
    const ownRules = plan.script.filter(
      (rule) => (rule.from ?? node) === node && (rule.rail ?? rail) === rail,
    );
    this.rules = ownRules.map((rule) => ({ ...rule, matches: 0 }));
    this.random = new SeededRandom(plan.seed, node + (rail << 16));
  }

  /**
   * Chooses the faults for the next packet to `node`. A rule of the script overrides the random
   * faults, and an earlier rule overrides a later one.
   */
  faultOf(node: number, lane: TrafficClass): PacketFault {
    const byChance: PacketFault = {};
    for (const fault of RANDOM_FAULTS) byChance[fault] = this.random.next() < this.plan[fault];
    let scripted: PacketFault | undefined;
    for (const rule of this.rules) {
      const { to = node, nth = 1, count = 1, action, release } = rule;
      const isSameKind = rule.lane === undefined ? lane !== "control" : rule.lane === lane;
      if (to !== node || !isSameKind) continue;
      rule.matches++;
      if (rule.matches >= nth && rule.matches < nth + count)
        scripted ??= { [action]: true, release };
    }
    return scripted ?? byChance;
  }

  /** A random whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor(this.random.next() * limit);
  }
}
