/**
 * Selects the algorithm for a call that does not force one. The selection depends only on facts
 * that all ranks know, so all of them select the same algorithm without communicating.
 *
 * A *selection table* lists rules for each collective, in order of preference. The built-in one is
 * selection.json, and a job may put one of its own in front. docs/tuning.md defines the format.
 */
import {
  type Algorithm,
  type CallProperties,
  type Placement,
  unmetRestriction,
} from "./algorithm.js";
import { Collective, type CollectiveName, SHAPES } from "./collective.js";
import { parseAlgorithm, type TunedAlgorithm } from "./registry.js";
import builtIn from "./selection.json" with { type: "json" };

export type Offload = "auto" | "nic" | "host";
export const OFFLOADS: readonly Offload[] = ["auto", "nic", "host"];

/** What a call must be like for a rule to apply. Every bound is inclusive. */
export interface Conditions {
  /** The size of one block. */
  minBytes?: number;
  maxBytes?: number;
  minRanks?: number;
  maxRanks?: number;
  /** A node counts once for each run of consecutive ranks that the communicator has there. */
  minNodes?: number;
  maxNodes?: number;
  /** The ranks divided by the nodes. */
  minRanksPerNode?: number;
  maxRanksPerNode?: number;
  ranksFillCores?: boolean;
}

export interface Rule extends Conditions {
  /** The algorithm's name, with any parameters after colons. */
  algorithm: string;
}

export type SelectionTable = Partial<Record<CollectiveName, readonly Rule[]>>;

const BUILT_IN: Required<SelectionTable> = builtIn.rules;

/** What selection needs to know about a call, apart from its size. */
export interface Choice extends CallProperties {
  readonly collective: Collective;
  readonly offload: Offload;
  /** Whether the job is one node with a rank on every core, so its agent would displace a rank. */
  readonly ranksFillCores: boolean;
}

/**
 * Whether an algorithm can take over a call whose root has announced the size. One with a state
 * cannot, as opening that runs collectives, which must come before the call begins.
 */
export function canFollowAnnouncement({ method }: Algorithm): boolean {
  return method.open === undefined;
}

/** Returns where a call must run, or undefined if the table may choose. */
function placementOf({ hasFunction, offload, blocking }: Choice): Placement | undefined {
  if (hasFunction) return "host";
  if (offload !== "auto") return offload;
  // Only the agents can take a non-blocking call further while its rank computes.
  return blocking ? undefined : "nic";
}

function isWithin(value: number, min = 0, max = Infinity): boolean {
  return value >= min && value <= max;
}

function holds(rule: Conditions, choice: Choice, blockBytes: number): boolean {
  const { size, agents } = choice.comm;
  // Where only the root knows the data, the other ranks cannot tell that its blocks vary.
  const hasNoSize = choice.isVariableCount && !SHAPES[choice.collective].sizedByRoot;
  return (
    (hasNoSize
      ? (rule.minBytes ?? rule.maxBytes) === undefined
      : isWithin(blockBytes, rule.minBytes, rule.maxBytes)) &&
    isWithin(size, rule.minRanks, rule.maxRanks) &&
    isWithin(agents.participants, rule.minNodes, rule.maxNodes) &&
    isWithin(size / agents.participants, rule.minRanksPerNode, rule.maxRanksPerNode) &&
    (rule.ranksFillCores ?? choice.ranksFillCores) === choice.ranksFillCores
  );
}

interface Candidate extends TunedAlgorithm {
  readonly conditions: Conditions;
}

/** Selects by a job's own table, and by the built-in one where none of those rules applies. */
export class Selector {
  /** Each collective's rules are parsed when it is first called. */
  private readonly candidates: (Candidate[] | undefined)[] = [];

  constructor(private readonly table: SelectionTable = {}) {}

  /** Returns the algorithm for a call. `blockBytes` must be 0 unless every rank knows the size. */
  select(choice: Choice, blockBytes: number): TunedAlgorithm {
    const { collective } = choice;
    const place = placementOf(choice);
    const isAnnounced = SHAPES[collective].sizedByRoot && blockBytes > 0;
    for (const candidate of (this.candidates[collective] ??= this.candidatesOf(collective))) {
      const { algorithm, conditions } = candidate;
      if (place !== undefined && algorithm.place !== place) continue;
      if (isAnnounced && !canFollowAnnouncement(algorithm)) continue;
      if (!holds(conditions, choice, blockBytes)) continue;
      if (unmetRestriction(algorithm, choice) === undefined) return candidate;
    }
    throw new Error(`the selection table has no rule for this ${Collective[collective]}`);
  }

  private candidatesOf(collective: Collective): Candidate[] {
    const name = Collective[collective] as CollectiveName;
    return [...(this.table[name] ?? []), ...BUILT_IN[name]].map((rule) => {
      const parsed = parseAlgorithm(collective, rule.algorithm);
      if (typeof parsed === "string")
        throw new Error(`${name}/${rule.algorithm} is not registered`);
      return { ...parsed, conditions: rule };
    });
  }
}

export const BUILT_IN_SELECTOR = new Selector();
