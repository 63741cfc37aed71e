/** Simulates one collective call on an idle machine, and measures it. */
import { SeededRandom } from "../fabric/seeded-random.js";
import { type Process, start } from "./clock.js";
import { Hardware } from "./hardware.js";
import type { Machine } from "./machine.js";
import { Operation } from "./operation.js";
import type { Timeline } from "./timeline.js";
import type { Workload } from "./workload.js";

/** Each rank calls after a delay that is uniform from 0 to `microseconds`. */
export interface Skew {
  readonly microseconds: number;
  readonly seed: number;
  /** How many calls to average, each with new delays. */
  readonly trials: number;
}

export interface Timing {
  /** The time from the first rank's call to the last rank's return. */
  readonly microseconds: number;
  /** The mean over the ranks of the time from a rank's call to its return. */
  readonly microsecondsInCall: number;
  readonly missingCosts: ReadonlySet<string>;
}

const NO_SKEW: Skew = { microseconds: 0, seed: 0, trials: 1 };

/** A timeline records the first trial. A seed gives every algorithm the same delays. */
export function simulate(
  machine: Machine,
  workload: Workload,
  skew = NO_SKEW,
  timeline?: Timeline,
): Timing {
  const random = new SeededRandom(skew.seed);
  const ranks = workload.topology.allRanks();
  const trials = Array.from({ length: skew.trials }, (_, trial) => {
    const delays = ranks.map(() => random.next() * skew.microseconds);
    return runTrial(machine, workload, delays, trial === 0 ? timeline : undefined);
  });
  return {
    microseconds: mean(trials.map((trial) => trial.microseconds)),
    microsecondsInCall: mean(trials.map((trial) => trial.microsecondsInCall)),
    missingCosts: trials[0].missingCosts,
  };
}

/** Simulates a call that each rank makes at the time that `delays` gives for it. */
export function runTrial(
  machine: Machine,
  workload: Workload,
  delays: readonly number[],
  timeline?: Timeline,
): Timing {
  const hardware = new Hardware(machine, workload.topology, timeline);
  const { clock, missingCosts } = hardware;
  const operations = workload.fragments.map(
    (fragment) => new Operation(hardware, workload, fragment, timeline),
  );
  const timesInCall: number[] = [];
  let lastReturn = 0;
  function* runRank(rank: number): Process {
    yield clock.delay(delays[rank] + machine.call);
    for (const operation of operations) yield* operation.runRank(rank);
    lastReturn = clock.now;
    timesInCall.push(clock.now - delays[rank]);
    timeline?.addCall(rank, delays[rank], clock.now);
  }
  delays.forEach((_, rank) => start(runRank(rank)));
  clock.run();
  if (timesInCall.length < delays.length)
    throw new Error(`the schedules of ${workload.algorithm.name} have deadlocked`);
  return {
    microseconds: lastReturn - delays.reduce((first, delay) => Math.min(first, delay)),
    microsecondsInCall: mean(timesInCall),
    missingCosts,
  };
}

function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value) / values.length;
}
