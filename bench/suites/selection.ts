/**
 * Times each algorithm that the selection table can pick across a range of sizes, and reports the
 * crossovers from which the table's thresholds are set.
 */
import { type Algorithm, unmetRestriction } from "../../src/collectives/algorithm.js";
import { Collective, type CollectiveName, SHAPES } from "../../src/collectives/collective.js";
import { BUILT_IN_SELECTOR, type Choice, type Offload } from "../../src/collectives/selection.js";
import { usableCores } from "../../src/launch/pool/cores.js";
import { choiceOf as choiceOn } from "../../src/tuning/cases.js";
import { crossovers } from "../../src/tuning/crossovers.js";
import type { Layout } from "../testbed.js";
import { ABSENT, ratioText, timingText } from "../markdown.js";
import { ratioOf, type Sides, type Timings } from "../measure.js";
import type { WorldCollective } from "../programs/loops.js";
import { KIB, MIB, RANK_COUNTS, sizeName, sizeText, sweepEffort } from "../sizes.js";
import type { Case, Result, Section, Suite } from "../suite.js";
import { specsOf, WORLD_COLLECTIVES } from "./calls.js";

const SIZES = [8, 256, KIB, 4 * KIB, 16 * KIB, 64 * KIB, 256 * KIB, MIB, 4 * MIB];

/**
 * The collectives to sweep. Selection ignores size for the `v` forms, and exscan uses scan's
 * schedule, so those are left out.
 */
const SWEPT = WORLD_COLLECTIVES.filter(
  (name) => !SHAPES[Collective[name]].variableCount && name !== "exscan",
);

function choiceOf(name: CollectiveName, layout: Required<Layout>, offload: Offload): Choice {
  return choiceOn(name, { ...layout, cores: usableCores() }, offload);
}

function select(choice: Choice, bytes: number): Algorithm {
  return BUILT_IN_SELECTOR.select(choice, bytes).algorithm;
}

/** The algorithms that selection can pick, on NIC or host at any size, that suit this layout. */
function candidatesOf(name: CollectiveName, layout: Required<Layout>): Algorithm[] {
  // On one node `shared` hides the table's later rows, so selection is also tried on two nodes.
  const picks = [layout.nodes, 2].flatMap((nodes) =>
    (["nic", "host"] as const).flatMap((offload) =>
      [...SIZES, 1024 * MIB].map((bytes) =>
        select(choiceOf(name, { ...layout, nodes }, offload), bytes),
      ),
    ),
  );
  const choice = choiceOf(name, layout, "auto");
  return [...new Set(picks)].filter((pick) => unmetRestriction(pick, choice) === undefined);
}

function fastestOf(names: readonly string[], timings: Timings): string {
  return names.reduce((best, name) =>
    (ratioOf(timings[name], timings[best]) ?? 1) < 1 ? name : best,
  );
}

function sectionOf(name: WorldCollective, layout: Required<Layout>, sizes: number[]): Section {
  const candidates = candidatesOf(name, layout);
  const names = candidates.map((candidate) => candidate.name);
  const specs = specsOf(name, sizes, "alloc");
  const cases = specs.map((spec): Case => {
    const { bytes } = spec;
    const picked = select(choiceOf(name, layout, "auto"), bytes).name;
    return {
      name: `${name} ${bytes ? `${sizeName(bytes)} ` : ""}${layout.ranks}-ranks ${layout.nodes}-nodes`,
      effort: sweepEffort(bytes),
      async sides(testbed) {
        const sides: Sides = {};
        for (const forced of names)
          sides[forced] = await testbed.calls(layout, spec, { algorithm: { [name]: forced } });
        return sides;
      },
      row(timings) {
        const fastest = fastestOf(names, timings);
        return [
          bytes ? sizeText(bytes) : ABSENT,
          ...names.map((candidate) => timingText(timings[candidate])),
          ...[fastest, picked, ratioText(ratioOf(timings[picked], timings[fastest]))],
        ];
      },
    };
  });

  function conclusion(results: readonly Result[]): string {
    if (results.length < 2) return "";
    const swept = results.map((result) => ({
      bytes: specs[cases.findIndex((one) => one.name === result.name)].bytes,
      timings: result.timings,
    }));
    const [onAgents, onRanks] = (["nic", "host"] as const).map((place) =>
      candidates.filter((candidate) => candidate.place === place).map((one) => one.name),
    );
    const each = (group: string[]): Record<string, string[]> =>
      Object.fromEntries(group.map((one) => [one, [one]]));
    const comparisons: [string, Record<string, string[]>][] = [
      ["The best place", { agents: onAgents, ranks: onRanks }],
      ["On the agents", each(onAgents)],
      ["On the ranks", each(onRanks)],
    ];
    const lines = comparisons.flatMap(([title, groups]) => {
      const alternatives = Object.keys(groups);
      if (alternatives.length < 2) return [];
      const points = swept.map(({ bytes, timings }) => ({
        bytes,
        times: alternatives.map(
          (alternative) => timings[fastestOf(groups[alternative], timings)]?.median ?? NaN,
        ),
      }));
      const stretches = crossovers(points).map(({ winner, fromBytes }, i) =>
        i === 0
          ? alternatives[winner]
          : `${alternatives[winner]} from about ${roughSize(fromBytes)}`,
      );
      return [
        `- ${title}: ${stretches.join(", then ")}${stretches.length > 1 ? "" : " throughout"}.`,
      ];
    });
    return lines.join("\n");
  }

  const { ranks, nodes } = layout;
  return {
    title: `Selection for ${name}: ${ranks} ranks in ${nodes} ${nodes === 1 ? "node" : "nodes"}`,
    note:
      "Microseconds for a blocking call on `mpi.alloc` arrays, with each candidate forced. " +
      "Calls with a root, and scan, include the default barrier.",
    columns: ["Size", ...names, "Fastest", "Selected", "Its time over the fastest's"],
    cases,
    conclusion,
  };
}

function roughSize(bytes: number): string {
  const unit = bytes >= KIB ? KIB : 1;
  return sizeText(Math.round(bytes / unit) * unit);
}

function suiteOf(suffix: string, layout: Required<Layout>): Suite {
  const where = `${layout.ranks} ranks${layout.nodes > 1 ? ` in ${layout.nodes} nodes` : ""}`;
  return {
    name: `selection-${suffix}`,
    summary: `The selection table's candidates and their crossovers, on ${where}`,
    sections: (isQuick) =>
      SWEPT.map((name) => sectionOf(name, layout, isQuick ? [8, 64 * KIB] : SIZES)),
  };
}

export const selection: Suite[] = [
  ...RANK_COUNTS.map((ranks) => suiteOf(String(ranks), { ranks, nodes: 1 })),
  suiteOf("nodes", { ranks: 8, nodes: 4 }),
];
