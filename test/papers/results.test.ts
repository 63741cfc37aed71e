// Keeps docs/papers/results.md equal to what the simulator gives. With `--update`, Vitest rewrites
// the page's tables and charts instead.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { format, resolveConfig } from "prettier";
import { expect, test } from "vitest";
import { ROOT } from "../support/command.js";
import { CHARTS, gainsWithHostShare, TABLES } from "../support/published.js";
import { connectionsTable } from "../support/published-connections.js";
import { SLOW } from "../support/tiers.js";

const PAGE = join(ROOT, "docs/papers/results.md");
const page = readFileSync(PAGE, "utf8");

function markdown([heading, ...rows]) {
  const lines = [heading, heading.map(() => "---"), ...rows];
  return lines.map((cells) => `| ${cells.join(" | ")} |\n`).join("");
}

// Eight of the figures come from real jobs of 16 ranks.
const LONG = { ...SLOW, timeout: 120_000 };

test("the tables of published points hold our figures", LONG, async () => {
  const connections = await connectionsTable();
  const tables = { ...TABLES, connections: () => connections };
  const names = [];
  const text = page.replace(/(<!-- table: (\S+) -->\n\n)(?:\|.*\n)*/g, (_, marker, name) => {
    names.push(name);
    return `${marker}${markdown(tables[name]())}\n`;
  });
  expect(names.toSorted()).toEqual(Object.keys(tables).toSorted());
  const options = { ...(await resolveConfig(PAGE)), filepath: PAGE };
  await expect(await format(text, options)).toMatchFileSnapshot(PAGE);
});

test("no broadcast prediction depends on the assumed split of the receive time", SLOW, () => {
  const assumed = gainsWithHostShare(0.5);
  expect([0, 1].map(gainsWithHostShare)).toEqual([assumed, assumed]);
});

test.each(Object.keys(CHARTS))("the chart %s is the simulator's", SLOW, async (name) => {
  expect(page).toContain(`(../images/${name}.svg)`);
  await expect(CHARTS[name]()).toMatchFileSnapshot(join(ROOT, `docs/images/${name}.svg`));
});
