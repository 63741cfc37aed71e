/** Formats the report that the launcher prints for --stats. */
import type { Topology } from "../../fabric/topology.js";
import type { Stats } from "../../observe/stats.js";
import { formatRanks, formatTable, groupBy } from "./table.js";

function countersTable(who: string, counters: readonly object[]): string {
  const rows = counters.map((totals, index) => ({
    index,
    cells: Object.values(totals).map(String),
  }));
  const folded = groupBy(rows, ({ cells }) => cells.join());
  return formatTable([
    [who, ...Object.keys(counters[0])],
    ...folded.map((alike) => [formatRanks(alike.map((row) => row.index)), ...alike[0].cells]),
  ]);
}

/** `stats[rank]` is that rank's final `mpi.stats()`. Rows with equal figures are merged. */
export function statisticsReport(stats: readonly Stats[], topology: Topology): string {
  const uses = stats.flatMap(({ algorithms }, rank) =>
    Object.entries(algorithms).map(([name, calls]) => ({ name, calls, rank })),
  );
  const algorithms = groupBy(uses, ({ name, calls }) => `${name} ${calls}`).map((alike) => {
    const [{ name, calls }] = alike;
    const ranOn = name.includes("/nic-") ? "agents" : "ranks";
    return [name, ranOn, String(calls), formatRanks(alike.map((use) => use.rank))];
  });
  const nics = Array.from(
    { length: topology.nodes },
    (_, node) => stats[topology.firstRank(node)].nic,
  );
  const tables = [
    formatTable([["algorithm", "ran on", "calls", "by rank"], ...algorithms]),
    countersTable(
      "rank",
      stats.map(({ host }) => host),
    ),
    countersTable("agent", nics),
  ];
  return `\nnicmpi statistics\n\n${tables.join("\n\n")}\n`;
}
