/** Which algorithm runs. It depends only on what all ranks know, so all choose alike. */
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
 * From these block sizes, all the ranks' cores beat the agents. All sizes in this file come from
 * `npm run bench -- selection`, and docs/performance.md has the figures.
 */
const SHARED_CROSSOVER_BYTES = 64 * KIB;
const DIRECT_CROSSOVER_BYTES = MIB;
/** For the rest, agents first combine a node's data, which saves the ranks' schedules much work. */
const COMBINED_CROSSOVER_BYTES = 8 * MIB;

const DIRECT = new Set([
  Collective.bcast,
  Collective.gather,
  Collective.scatter,
  Collective.alltoall,
]);

type Row = [algorithm: string, fromBytes?: number];

const direct: Row[] = [["nic-direct"], ["shared"], ["host-direct"]];
const doubling: Row[] = [["nic-doubling"], ["host-doubling"]];

/** The first row wins that runs in the right place, is meant for the size, and applies. */
const TABLE: Record<CollectiveName, Row[]> = {
  barrier: [["nic-pairwise"], ["shared"], ["host-pairwise"]],
  bcast: [["nic-forward"], ["shared"], ["host-binomial"]],
  reduce: [["nic-tree"], ["shared"], ["host-binomial"]],
  allreduce: [["nic-pairwise"], ["shared"], ["host-ring", 256 * KIB], ["host-pairwise"]],
  scan: doubling,
  exscan: doubling,
  reduceScatter: [["nic-direct"], ["host-direct"]],
  gather: direct,
  gatherv: direct,
  scatter: direct,
  scatterv: direct,
  allgather: [["nic-doubling", 64 * KIB], ["nic-concurrent", KIB], ["shared"], ...doubling],
  allgatherv: [["shared"], ...doubling],
  alltoall: direct,
  alltoallv: direct,
};

const CANDIDATES = COLLECTIVE_NAMES.map((collective) =>
  TABLE[collective].map(([name, fromBytes = 0]) => {
    const algorithm = findAlgorithm(Collective[collective], name);
    if (algorithm === undefined) throw new Error(`${collective}/${name} is not registered`);
    return { algorithm, fromBytes };
  }),
);

export interface Choice extends CallProperties {
  readonly collective: Collective;
  readonly offload: Offload;
  /** The job is one node whose ranks take every core, so the agent would have to displace one. */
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

/** `blockBytes` is 0 where not every rank knows it. */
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
