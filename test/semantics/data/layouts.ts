import { ACROSS_PROCESSES } from "../../support/cluster-world.js";
import { lossy } from "../../support/faults.js";
import { useWorld } from "../../support/worlds.js";

/** Rows of a title, a world and a job's options. The first row's world suits any other test. */
export function useLayouts() {
  const three = useWorld({ ranks: 3, nodes: 2 });
  const acrossNodes = [
    ["3 ranks on 2 nodes", three, {}],
    ["3 ranks under faults", three, { faults: lossy(5) }],
  ];
  if (ACROSS_PROCESSES) return acrossNodes;
  return [
    ...acrossNodes,
    ["1 rank", useWorld({ ranks: 1, nodes: 1 }), {}],
    ["4 ranks on a node", useWorld({ ranks: 4, nodes: 1 }), {}],
    ["7 ranks on 3 nodes", useWorld({ ranks: 7, nodes: 3 }), {}],
  ];
}

/** The rows of a table that are worth running again across processes, where each costs much more. */
export function firstIfAcrossProcesses(rows) {
  return ACROSS_PROCESSES ? rows.slice(0, 1) : rows;
}
