/** Lists what `nicmpi tune` measures: each collective's candidates, at a range of sizes. */
import { type Algorithm, unmetRestriction } from "../collectives/algorithm.js";
import { LAMBDA } from "../collectives/algorithms/bcast/postal.js";
import { Collective, type CollectiveName, SHAPES } from "../collectives/collective.js";
import { algorithmsOf, COLLECTIVE_NAMES } from "../collectives/registry.js";
import type { Choice, Offload } from "../collectives/selection.js";
import { Team } from "../comm/team.js";
import { Topology } from "../fabric/topology.js";
import { KIB, MIB } from "../memory/layout.js";
import type { Case } from "./measure.js";

export interface Placing {
  ranks: number;
  nodes: number;
  cores: number;
}

const BLOCK_SIZES = [8, 128, 2 * KIB, 16 * KIB, 128 * KIB, MIB];
/** A case is left out if all the ranks' arrays together would be larger than this. */
const MAX_CASE_BYTES = 256 * MIB;
/** Buntinas (2003, section 2.3) tries every whole lambda. Large ones give nearly the same trees. */
const LAMBDAS = [1, 2, 3, 4, 6, 8, 12, 16];
/** With fewer participants than this, every lambda gives the same tree. */
const MIN_TREE_SIZE = 4;

/** Variable-count collectives have no one size, and neighbour ones need a program's graph. */
const TUNED = COLLECTIVE_NAMES.filter((name) => {
  const { variableCount, amongNeighbors } = SHAPES[Collective[name]];
  return !variableCount && !amongNeighbors;
});

/** The input to selection for a blocking call on typed arrays, on the world communicator. */
export function choiceOf(name: CollectiveName, placing: Placing, offload: Offload): Choice {
  const { ranks, nodes, cores } = placing;
  const agents = Team.ofAgents([...Array(ranks).keys()], new Topology(ranks, nodes));
  return {
    collective: Collective[name],
    offload,
    blocking: true,
    comm: { size: ranks, agents, oneNode: nodes === 1 },
    isVariableCount: false,
    hasFunction: false,
    ranksFillCores: nodes === 1 && ranks === cores,
  };
}

/** Returns an algorithm's name, and if it has a postal tree, the name with each lambda to try. */
function variantsOf({ name, method, participantKind }: Algorithm, placing: Placing): string[] {
  const participants = participantKind === "ranks" ? placing.ranks : placing.nodes;
  if (!method.parameters?.includes(LAMBDA) || participants < MIN_TREE_SIZE) return [name];
  const lambdas = LAMBDAS.filter((lambda) => lambda < participants);
  return [name, ...lambdas.map((lambda) => `${name}:${LAMBDA.name}=${lambda}`)];
}

function casesOfCollective(collective: CollectiveName, placing: Placing): Case[] {
  const { ranks } = placing;
  const choice = choiceOf(collective, placing, "auto");
  const candidates = algorithmsOf(choice.collective)
    .filter((algorithm) => unmetRestriction(algorithm, choice) === undefined)
    .flatMap((algorithm) => variantsOf(algorithm, placing));
  const { gives, takes, rooted } = SHAPES[choice.collective];
  // The block of a reduceScatter is its whole vector, which must divide among the ranks.
  const unit = collective === "reduceScatter" ? 8 * ranks : 8;
  const sizes = collective === "barrier" ? [0] : BLOCK_SIZES.map((x) => unit * Math.ceil(x / unit));
  const arrayBytes = (bytes: number, blocks: typeof gives): number =>
    bytes * Math.max(1, blocks(0, 0, ranks));
  return [...new Set(sizes)]
    .map((bytes) => ({
      collective,
      bytes,
      candidates,
      inputBytes: arrayBytes(bytes, gives),
      outputBytes: collective === "reduceScatter" ? bytes / ranks : arrayBytes(bytes, takes),
      needsBarrier: rooted || collective === "scan" || collective === "exscan",
    }))
    .filter(({ inputBytes, outputBytes }) => ranks * (inputBytes + outputBytes) <= MAX_CASE_BYTES);
}

/** The cases ascend in size, so that a shortage of time costs only the largest. */
export function casesOf(placing: Placing): Case[] {
  return TUNED.flatMap((name) => casesOfCollective(name, placing)).sort(
    (a, b) => a.bytes - b.bytes,
  );
}
