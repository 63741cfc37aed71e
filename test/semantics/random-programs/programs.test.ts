// Random programs that mix collectives on overlapping communicators and graphs, messages, views and
// windows.
// For a long run, set RANDOM_PROGRAMS to the number for each configuration, and RANDOM_SEED.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { makeAccesses } from "./access-steps.js";
import { countOf, dataOf, digestOf, WINDOW_LENGTH } from "./data.js";
import { dataStepRunner } from "./data-steps.js";
import { programs } from "./generate.js";
import { interpret } from "./interpret.js";
import { expectedResults } from "./oracle.js";
import { sharingInterpreters } from "./sharing-steps.js";

const numRuns = Number(process.env.RANDOM_PROGRAMS ?? 25);
const firstSeed = Number(process.env.RANDOM_SEED ?? 1);
const sources = [dataOf, countOf, digestOf, sharingInterpreters, makeAccesses, dataStepRunner].map(
  String,
);

describe.each([
  [{ ranks: 3, nodes: 1 }, [{}]],
  [
    { ranks: 5, nodes: 3 },
    [{}, { protocol: "tupleq-no-copy", rails: 2 }, { faults: { drop: 0.02, reorder: 0.02 } }],
  ],
])("on %j", (layout, configurations) => {
  const world = useWorld(layout);

  test.for(configurations.map((options, i) => [options, firstSeed + i]))(
    "random programs under %j agree with the oracle",
    { ...SLOW, timeout: 60_000 + 1000 * numRuns },
    async ([options, seed]) => {
      const folder = folderWith();
      const nodes = await world.run(({ mpi }) => mpi.node);
      const property = fc.asyncProperty(programs(layout.ranks), async (program) => {
        const data = { program, sources, windowLength: WINDOW_LENGTH, folder };
        expect(await world.run(interpret, data, options)).toEqual(expectedResults(program, nodes));
      });
      await fc.assert(property, { seed, numRuns });
    },
  );
});
