/** Writes the outcome of `nicmpi tune`: the table's file, and a summary for the terminal. */
import { Collective, type CollectiveName, SHAPES } from "../collectives/collective.js";
import { formatAlgorithm } from "../collectives/registry.js";
import { BUILT_IN_SELECTOR, Selector } from "../collectives/selection.js";
import { formatTable } from "../launch/reports/table.js";
import { choiceOf } from "./cases.js";
import type { TunedTable } from "./decide.js";
import type { Measurement } from "./measure.js";

/** Returns JSON in which each innermost object, such as a rule, is on one line. */
export function tableText(table: TunedTable): string {
  const text = JSON.stringify(table, undefined, 2);
  return `${text.replace(/\{[^{}[\]]*\}/g, (object) => object.replace(/\s+/g, " "))}\n`;
}

/** Lists the measured cases in which the table changes the algorithm of a blocking call. */
export function summaryOf(table: TunedTable, measurements: readonly Measurement[]): string {
  const selectors = [BUILT_IN_SELECTOR, new Selector(table.rules)];
  const order = (name: CollectiveName): number => Collective[name];
  const rows = [...measurements]
    .sort((a, b) => order(a.collective) - order(b.collective) || a.bytes - b.bytes)
    .flatMap(({ collective, bytes, microseconds }) => {
      const choice = choiceOf(collective, table.measured, "auto");
      const names = selectors.map((selector) => {
        const first = selector.select(choice, 0);
        const keepsCall =
          SHAPES[choice.collective].sizedByRoot && !("write" in first.algorithm.method);
        const { algorithm, tuning } = keepsCall ? first : selector.select(choice, bytes);
        return formatAlgorithm(algorithm.id, tuning);
      });
      if (names[0] === names[1]) return [];
      const cells = names.flatMap((name) => [name, microseconds[name].toFixed(1)]);
      return [[collective, String(bytes), ...cells]];
    });
  const headline = `The table changes ${rows.length} of ${measurements.length} measured cases`;
  if (rows.length === 0) return `${headline}.\n`;
  const heading = ["collective", "bytes", "built-in", "µs", "tuned", "µs"];
  return `${headline}:\n${formatTable([heading, ...rows])}\n`;
}
