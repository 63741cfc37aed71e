// Generates cases for the case runner, and runs them on warm worlds.
import fc from "fast-check";
import { afterAll, expect } from "vitest";
import { createWorld } from "../../../../dist/index.js";
import { unmetRestriction } from "../../../../src/collectives/algorithm.js";
import { Team } from "../../../../src/comm/team.js";
import { Topology } from "../../../../src/fabric/topology.js";
import { jobTimeout } from "../../../support/time-limit.js";
import { ARRAY_TYPES } from "./inputs.js";
import { ARITHMETIC, FUNCTIONS } from "./oracle.js";

const KIB = 1024;

/** Sizes in bytes at which the runtime changes its ways. Streaming has tests of its own. */
export const THRESHOLDS = {
  "arrays on V8's heap": 64,
  "data inside a shared cell": 352,
  "concurrent allgather": KIB,
  "the bounce buffer": 2 * KIB,
  "short shared reductions": 8 * KIB,
  "eager messages": 16 * KIB,
  "pooled blocks": 32 * KIB,
  "handing back to shared": 64 * KIB,
  "shared chunks with a core each": 128 * KIB,
  "forwarded pieces": 256 * KIB,
  "shared chunks without, and handing back to messages": 1024 * KIB,
};

/** The oracle is slow, so random cases stay below this. */
const MAX_RANDOM_BYTES = 16 * KIB;

const runner = new URL("./case-runner.ts", import.meta.url);

export const range = (length) => [...Array(length).keys()];

export function useCaseWorld(options) {
  let world;
  afterAll(async () => (await world)?.close());
  const topology = new Topology(options.ranks, options.nodes);
  return {
    ...options,
    /** Whether a case meets the restrictions that the registry declares for an algorithm. */
    allows(algorithm, members, { collective, blocking, type, op }) {
      const agents = Team.ofAgents(members, topology);
      const comm = { size: members.length, agents, oneNode: agents.participants === 1 };
      const isValue = ["value", "bigint", "located"].includes(type) || (type === "number" && !op);
      const isVariableCount = collective.endsWith("v") || (isValue && collective !== "bcast");
      return !unmetRestriction(algorithm, {
        blocking,
        comm,
        isVariableCount,
        hasFunction: op in FUNCTIONS,
      });
    },
    async expectOracle(members, cases, jobOptions = {}) {
      world ??= createWorld(options);
      const differences = await (
        await world
      ).run(runner, { timeout: jobTimeout(), ...jobOptions, data: { members, cases } });
      expect(differences.flat()).toEqual([]);
    },
  };
}

function dataFor(collective) {
  const data = (types, ops = [undefined]) =>
    fc.record({ type: fc.constantFrom(...types), op: fc.constantFrom(...ops) });
  const arrayTypes = Object.keys(ARRAY_TYPES);
  const builtIn = Object.keys(ARITHMETIC);
  if (collective.endsWith("v")) return data(arrayTypes);
  if (!/reduce|scan/.test(collective)) {
    return fc.oneof(data(arrayTypes), data(arrayTypes), data(["value", "number"]));
  }
  const vectors = [
    { arbitrary: data(arrayTypes, builtIn), weight: 6 },
    data(arrayTypes, ["compose"]),
    data(["numbers"], builtIn),
  ];
  if (collective === "reduceScatter") return fc.oneof(...vectors);
  return fc.oneof(
    ...vectors,
    { arbitrary: data(["number", "bigint", "boolean"], builtIn), weight: 2 },
    data(["located"], ["minloc", "maxloc"]),
    data(["value"], ["list"]),
  );
}

/** Some thresholds apply to one block, and some to all the ranks' blocks together. */
function lengthFor(type, size) {
  const elementBytes = type === "numbers" ? 8 : (ARRAY_TYPES[type]?.BYTES_PER_ELEMENT ?? 1);
  const nearThreshold = fc
    .tuple(
      fc.constantFrom(...Object.values(THRESHOLDS).filter((bytes) => bytes <= MAX_RANDOM_BYTES)),
      fc.constantFrom(1, size),
      fc.constantFrom(-1, 0, 1),
    )
    .map(([bytes, blocks, step]) => Math.max(0, Math.floor(bytes / blocks / elementBytes) + step));
  return fc.oneof(fc.constantFrom(0, 1, size - 1, size + 1), fc.nat(100), nearThreshold);
}

/** One call of a collective on `size` ranks. */
export function caseOf(collective, size) {
  return dataFor(collective).chain(({ type, op }) =>
    fc.record({
      collective: fc.constant(collective),
      type: fc.constant(type),
      op: fc.constant(op),
      length: lengthFor(type, size),
      root: fc.nat(size - 1),
      blocking: fc.boolean(),
      options: fc.record({ offload: fc.constantFrom("auto", "nic", "host") }),
      seed: fc.noShrink(fc.noBias(fc.nat())),
    }),
  );
}
