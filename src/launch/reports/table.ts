/** Helpers with which the launcher's reports group and format their rows. */

/** Lines up cells in columns, indented by two spaces. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const lines = rows.map((row) =>
    row.map((cell, column) => cell.padEnd(widths[column])).join("  "),
  );
  return lines.map((line) => `  ${line}`.trimEnd()).join("\n");
}

/** Formats ranks as ranges, so that 0, 1, 2, 3 and 7 become "0-3, 7". */
export function formatRanks(ranks: readonly number[]): string {
  const sorted = [...ranks].sort((a, b) => a - b);
  const runs: string[] = [];
  for (let first = 0, last = 0; first < sorted.length; first = ++last) {
    while (sorted[last + 1] === sorted[last] + 1) last++;
    runs.push(last > first ? `${sorted[first]}-${sorted[last]}` : `${sorted[first]}`);
  }
  return runs.length > 8
    ? `${runs.slice(0, 7).join(", ")}, ... (${sorted.length} in all)`
    : runs.join(", ");
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group === undefined) groups.set(keyOf(item), [item]);
    else group.push(item);
  }
  return [...groups.values()];
}
