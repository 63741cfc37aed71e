/**
 * Selects the algorithm for a call that does not force one. The selection depends only on facts
 * that all ranks know, so all of them select the same algorithm without communicating.
 */
import { KIB, MIB } from "../memory/layout.js";
import {
  type Algorithm,
  type Placement,
  type CallProperties,
  unmetRestriction,
} from "./algorithm.js";
import { Collective, type CollectiveName } from "./collective.js";
import { COLLECTIVE_NAMES, findAlgorithm } from "./registry.js";

export type Offload = "auto" | "nic" | "host";
export const OFFLOADS: readonly Offload[] = ["auto", "nic", "host"];

/**
 * A crossover is the block size from which a blocking call is faster on the ranks, with all their
 * cores, than on the agents. This one is for calls that a `shared` algorithm can serve. All sizes
 * in this file come from `npm run bench -- selection`, and docs/performance.md has the figures.
 */
const SHARED_CROSSOVER_BYTES = 64 * KIB;
/** The crossover for the collectives in `DIRECT`. */
const DIRECT_CROSSOVER_BYTES = MIB;
/**
 * The crossover for the other collectives. It is higher because an agent first combines its node's
 * data, which saves much of the work that the ranks' schedules must do.
 */
const COMBINED_CROSSOVER_BYTES = 8 * MIB;

const DIRECT = new Set([
  Collective.bcast,
  Collective.gather,
  Collective.scatter,
  Collective.alltoall,
  Collective.neighborAllgather,
  Collective.neighborAlltoall,
]);

type Row = [algorithm: string, fromBytes?: number];

const direct: Row[] = [["nic-direct"], ["shared"], ["host-direct"]];
const neighbor: Row[] = [["nic-direct"], ["host-direct"]];
const doubling: Row[] = [["nic-doubling"], ["shared"], ["host-doubling"]];

/**
 * The candidates for each collective, in order of preference. The first row is selected whose
 * algorithm has the required placement, whose `fromBytes` the block reaches, and whose restrictions
 * the call meets.
 */
const TABLE: Record<CollectiveName, Row[]> = {
  barrier: [["nic-pairwise"], ["shared"], ["host-pairwise"]],
  bcast: [["nic-forward"], ["shared"], ["host-binomial"]],
  reduce: [["nic-tree"], ["shared"], ["host-binomial"]],
  allreduce: [["nic-pairwise"], ["shared"], ["host-ring", 256 * KIB], ["host-pairwise"]],
  scan: doubling,
  exscan: doubling,
  reduceScatter: direct,
  gather: direct,
  gatherv: direct,
  scatter: direct,
  scatterv: direct,
  allgather: [["nic-doubling", 64 * KIB], ["nic-concurrent", KIB], ...doubling],
  allgatherv: doubling,
  alltoall: direct,
  alltoallv: direct,
  neighborAllgather: neighbor,
  neighborAlltoall: neighbor,
  neighborAlltoallv: neighbor,
};

const CANDIDATES = COLLECTIVE_NAMES.map((collective) =>
  TABLE[collective].map(([name, fromBytes = 0]) => {
    const algorithm = findAlgorithm(Collective[collective], name);
    if (algorithm === undefined) throw new Error(`${collective}/${name} is not registered`);
    return { algorithm, fromBytes };
  }),
);

/** What selection needs to know about a call, apart from its size. */
export interface Choice extends CallProperties {
  readonly collective: Collective;
  readonly offload: Offload;
  /** Whether the job is one node with a rank on every core, so its agent would displace a rank. */
  readonly ranksFillCores: boolean;
}

function firstIn(place: Placement, choice: Choice, blockBytes: number): Algorithm {
  const candidates = CANDIDATES[choice.collective];
  for (let i = 0; i < candidates.length; i++) {
    const { algorithm, fromBytes } = candidates[i];
    if (algorithm.place !== place || blockBytes < fromBytes) continue;
    if (unmetRestriction(algorithm, choice) === undefined) return algorithm;
  }
  throw new Error(`the selection table has no ${place} row for ${Collective[choice.collective]}`);
}

function crossoverBytes(collective: Collective, onRanks: Algorithm): number {
  if ("run" in onRanks.method) return SHARED_CROSSOVER_BYTES;
  return DIRECT.has(collective) ? DIRECT_CROSSOVER_BYTES : COMBINED_CROSSOVER_BYTES;
}

/** Returns the algorithm for a call. `blockBytes` must be 0 unless every rank knows the size. */
export function select(choice: Choice, blockBytes: number): Algorithm {
  if (choice.hasFunction) return firstIn("host", choice, blockBytes);
  if (choice.offload !== "auto") return firstIn(choice.offload, choice, blockBytes);
  if (choice.blocking) {
    const onRanks = firstIn("host", choice, blockBytes);
    if (choice.ranksFillCores || blockBytes >= crossoverBytes(choice.collective, onRanks))
      return onRanks;
  }
  return firstIn("nic", choice, blockBytes);
}
