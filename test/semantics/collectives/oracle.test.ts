// Every collective as selection runs it, against a naive oracle.
import fc from "fast-check";
import { afterEach, beforeEach, describe, test, vi } from "vitest";
import { COLLECTIVE_NAMES } from "../../../src/collectives/registry.js";
import { sampled, SLOW } from "../../support/tiers.js";
import { caseOf, range, THRESHOLDS, useCaseWorld } from "./support/cases.js";
import { ARRAY_TYPES } from "./support/inputs.js";
import { ARITHMETIC } from "./support/oracle.js";

/** A world added here gets every test of the next `describe`. */
const worlds = [
  useCaseWorld({ ranks: 9, nodes: 1 }),
  useCaseWorld({ ranks: 9, nodes: 4 }),
  useCaseWorld({ ranks: 9, nodes: 9 }),
];
const [oneNode, unevenNodes] = worlds;
const coreEach = useCaseWorld({ ranks: 2, nodes: 1 });

const SEED = 2003;

// Selection and chunk sizes depend on the cores, and these tests should not.
beforeEach(() => void vi.stubEnv("NICMPI_CORES", "2"));
afterEach(() => void vi.unstubAllEnvs());

const anyCase = (size) => fc.oneof(...COLLECTIVE_NAMES.map((name) => caseOf(name, size)));

describe.each(worlds)("$ranks ranks on $nodes nodes", SLOW, (world) => {
  const everyone = range(world.ranks);

  test("any calls on any ranks, in any order, equal the oracle", async () => {
    const members = fc.oneof(
      fc.constant(everyone),
      fc.shuffledSubarray(everyone, { minLength: 1 }),
    );
    const batches = members.chain((ranks) =>
      fc.tuple(fc.constant(ranks), fc.array(anyCase(ranks.length), { maxLength: 50, size: "max" })),
    );
    await fc.assert(
      fc.asyncProperty(batches, ([ranks, cases]) => world.expectOracle(ranks, cases)),
      { seed: SEED + world.nodes, numRuns: 8 },
    );
  });
});

// 301 elements take the unrolled loop, the vector loop and the scalar tail of every kernel.
test.each(["nic", "host"])("every operator on every element type, on %s", SLOW, async (offload) => {
  const cases = [...Object.keys(ARRAY_TYPES), "number", "numbers", "bigint", "boolean"]
    .flatMap((type) => Object.keys(ARITHMETIC).map((op) => ({ type, op })))
    .map((data, seed) => ({ ...data, seed, collective: "allreduce", length: 301 }))
    .map((spec) => ({ ...spec, blocking: true, options: { offload } }));
  for (const world of [oneNode, unevenNodes]) await world.expectOracle([1, 2, 3], cases);
});

sampled(describe).each(Object.entries(THRESHOLDS), ([name]) => name === "eager messages")(
  "either side of the limit for %s",
  (_name, bytes) => {
    /** A limit may apply to one block, or to all the ranks' together. The largest need only one. */
    function casesOf(collective, size) {
      const isCut = /scatter|alltoall/i.test(collective);
      return (bytes <= 64 * 1024 ? [1, size] : [isCut ? size : 1])
        .flatMap((count) => [-1, 0, 1].map((step) => Math.floor(bytes / 8 / count) + step))
        .map((length, i) => ({ collective, length, root: i % size, seed: bytes + i }))
        .map((spec) => ({ ...spec, type: "Float64Array", op: "sum", blocking: true }));
    }
    const placed = (offload, size) =>
      COLLECTIVE_NAMES.flatMap((collective) => casesOf(collective, size)).map((spec) => ({
        ...spec,
        options: { offload },
      }));

    test.each(["nic", "host"])("between nodes, on %s", async (offload) => {
      await unevenNodes.expectOracle([1, 2, 3], placed(offload, 3));
    });

    test("within a node", SLOW, async () => {
      await oneNode.expectOracle([0, 1, 2], placed("host", 3));
      await coreEach.expectOracle([0, 1], placed("auto", 2));
    });
  },
);
