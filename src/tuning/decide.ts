/** Turns the measurements of `nicmpi tune` into a selection table. Nothing here reads a clock. */
import type { Algorithm } from "../collectives/algorithm.js";
import { LAMBDA } from "../collectives/algorithms/bcast/postal.js";
import { Collective, type CollectiveName, SHAPES } from "../collectives/collective.js";
import { COLLECTIVE_NAMES, findAlgorithm } from "../collectives/registry.js";
import {
  BUILT_IN_SELECTOR,
  canFollowAnnouncement,
  type Conditions,
  type Offload,
  OFFLOADS,
  type Rule,
  type SelectionTable,
} from "../collectives/selection.js";
import { TABLE_VERSION } from "../launch/job/tuning-file.js";
import { choiceOf, type Placing } from "./cases.js";
import { crossovers, type Point } from "./crossovers.js";
import type { Measurement } from "./measure.js";

/** By "collective/algorithm" and then by block size, the lambda that was fastest. */
export type Lambdas = Record<string, Record<number, number>>;

export interface TunedTable {
  version: number;
  measured: Placing & { lambda: Lambdas };
  where: Conditions;
  rules: SelectionTable;
}

/** The built-in choice counts as this much faster than it was, so that noise cannot displace it. */
const BUILT_IN_ADVANTAGE = 1.2;
/** Rules reach this far beyond the measurements, as a factor of the block size or of the ranks. */
const REACH = 2;

function algorithmOf(collective: CollectiveName, candidate: string): Algorithm {
  const algorithm = findAlgorithm(Collective[collective], candidate.split(":")[0]);
  if (algorithm === undefined) throw new Error(`${collective}/${candidate} is not registered`);
  return algorithm;
}

/** Returns the index of the alternative that is nearest to the fastest, over all the sizes. */
function bestOverall(points: readonly Point[]): number {
  const losses = points[0].times.map((_, i) =>
    points.reduce((sum, { times }) => sum + Math.log(times[i] / Math.min(...times)), 0),
  );
  return losses.indexOf(Math.min(...losses));
}

/**
 * Where only the root knows the size, every call begins with one algorithm, `first`. Any other must
 * pay for the operation in which that one announces the size, and so never serves the smallest.
 */
function withAnnouncement(
  points: readonly Point[],
  algorithms: Algorithm[],
  first: number,
): Point[] {
  const announcement = points[0].times[first];
  return points.map(({ bytes, times }, size) => ({
    bytes,
    times: times.map((time, i) => {
      if (i === first) return time;
      const canFollow = size > 0 && canFollowAnnouncement(algorithms[i]);
      return canFollow ? time + announcement : 2 * Math.max(time + announcement, times[first]);
    }),
  }));
}

/** Returns the rules for the calls that have this `offload`. `sweep` ascends in size. */
function rulesFor(offload: Offload, sweep: readonly Measurement[], placing: Placing): Rule[] {
  const { collective, microseconds: smallest } = sweep[0];
  const names = Object.keys(smallest).filter(
    (name) => offload === "auto" || algorithmOf(collective, name).place === offload,
  );
  if (names.length === 0) return [];
  const choice = choiceOf(collective, placing, offload);
  let points = sweep.map(({ bytes, microseconds }): Point => {
    const builtIn = BUILT_IN_SELECTOR.select(choice, bytes).algorithm.name;
    const timeOf = (name: string): number =>
      microseconds[name] / (name === builtIn ? BUILT_IN_ADVANTAGE : 1);
    return { bytes, times: names.map(timeOf) };
  });
  if (SHAPES[choice.collective].sizedByRoot) {
    const algorithms = names.map((name) => algorithmOf(collective, name));
    const first = bestOverall(points);
    // An algorithm with no schedule announces nothing, and so carries a call of any size.
    if (!("write" in algorithms[first].method)) return [{ algorithm: names[first] }];
    points = withAnnouncement(points, algorithms, first);
  }
  if (collective === "barrier") return [{ algorithm: names[bestOverall(points)] }];

  const stretches = crossovers(points);
  const limit = REACH * points[points.length - 1].bytes;
  const starts = [...stretches.map(({ fromBytes }) => Math.ceil(fromBytes)), limit + 1];
  return stretches
    .map(({ winner }, i) => ({
      algorithm: names[winner],
      ...(i > 0 && { minBytes: starts[i] }),
      maxBytes: starts[i + 1] - 1,
    }))
    .filter(({ minBytes = 0, maxBytes }) => minBytes <= maxBytes);
}

function covers(earlier: Rule, later: Rule): boolean {
  return (
    earlier.algorithm === later.algorithm &&
    (earlier.minBytes ?? 0) <= (later.minBytes ?? 0) &&
    (earlier.maxBytes ?? Infinity) >= (later.maxBytes ?? Infinity)
  );
}

function lambdasOf(measurements: readonly Measurement[]): Lambdas {
  const lambdas: Lambdas = {};
  for (const { collective, bytes, microseconds } of measurements) {
    for (const [candidate] of Object.entries(microseconds).sort(([, a], [, b]) => a - b)) {
      const [name, lambda] = candidate.split(`:${LAMBDA.name}=`) as [string, string?];
      if (lambda !== undefined) (lambdas[`${collective}/${name}`] ??= {})[bytes] ??= Number(lambda);
    }
  }
  return lambdas;
}

/**
 * A collective's rules are those for the fastest algorithms of all, then for the fastest on the
 * agents, and then on the ranks. A call that must run in one place skips the rules for the other.
 */
export function decide(measurements: readonly Measurement[], placing: Placing): TunedTable {
  const { ranks, nodes, cores } = placing;
  const rules: SelectionTable = {};
  for (const name of COLLECTIVE_NAMES) {
    const sweep = measurements.filter(({ collective }) => collective === name);
    if (sweep.length === 0) continue;
    sweep.sort((a, b) => a.bytes - b.bytes);
    const all = OFFLOADS.flatMap((offload) => rulesFor(offload, sweep, placing));
    rules[name] = all.filter((rule, i) => !all.slice(0, i).some((other) => covers(other, rule)));
  }
  const where = {
    minRanks: Math.ceil(ranks / REACH),
    maxRanks: ranks * REACH,
    ...(nodes === 1 ? { maxNodes: 1 } : { minNodes: 2 }),
  };
  const measured = { ranks, nodes, cores, lambda: lambdasOf(measurements) };
  return { version: TABLE_VERSION, measured, where, rules };
}
