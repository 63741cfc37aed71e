/** Formats the registry of collective algorithms for the command `nicmpi algorithms`. */
import { Collective } from "../collectives/collective.js";
import { MAX_VALUE } from "../collectives/parameters.js";
import { ALGORITHMS } from "../collectives/registry.js";
import { formatTable } from "../launch/reports/table.js";

export function listAlgorithms(asJson: boolean): string {
  const entries = ALGORITHMS.map(({ collective, name, place, summary, restrictions, method }) => ({
    collective: Collective[collective],
    name,
    runsOn: place === "nic" ? "agents" : "ranks",
    summary,
    restrictions: restrictions.map((restriction) => restriction.needs),
    // These keys are part of the command's output, which scripts read.
    parameters: (method.parameters ?? []).map((parameter) => ({
      name: parameter.name,
      meaning: parameter.meaning,
      least: parameter.min,
      most: parameter.max ?? MAX_VALUE,
      default: parameter.default,
    })),
  }));
  if (asJson) return JSON.stringify(entries, null, 2);
  return formatTable([
    ["collective", "name", "runs on", "idea"],
    ...entries.map(({ collective, name, runsOn, summary }) => [collective, name, runsOn, summary]),
  ]);
}
