/** `npm run bench`: nicmpi beside its peers, on this machine and in one run. */
import { appendFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { CHART_RUN, drawChart, readFigures } from "./chart.js";
import { casesOf, choose, type Chosen } from "./choose.js";
import { table } from "./markdown.js";
import { Run } from "./run.js";
import { SUITES } from "./suites/index.js";

const USAGE = `Usage: npm run bench -- [suites] [words] [--quick] [--json FILE]
       npm run bench -- [suites] [words] --list
       npm run bench -- chart FILE.json FILE.svg

Runs the cases whose names, such as "ping-pong 8B 2-ranks alloc", have every word. They come from
the suites named, from "all", or else from "${SUITES[0].name}". Markdown goes to standard output.

  --list       Lists the suites or, with suites or words, their cases
  --quick      Only checks that the cases work, with one short sample of each
  --json FILE  Also writes every sample and verdict there
  chart        Draws the README's chart from the JSON of "${CHART_RUN}", with NPB_BIN set`;

const OPTIONS = {
  json: { type: "string" },
  list: { type: "boolean" },
  quick: { type: "boolean", default: false },
  help: { type: "boolean", short: "h" },
} as const;

/** Returns the exit status. A missed target is a result, and does not count as a failure. */
export default async function main(args: string[]): Promise<number> {
  let act: () => Promise<number> | number;
  try {
    act = parseCommand(args);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    return 2;
  }
  return act();
}

/** Returns the action that the arguments ask for. Any error that it throws is a usage error. */
function parseCommand(args: string[]): () => Promise<number> | number {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (values.help) return () => print(USAGE);
  if (positionals[0] === "chart") {
    if (positionals.length !== 3) throw new Error("chart takes a file to read and one to write.");
    const [from, to] = positionals.slice(1).map(usersFile);
    writeFileSync(to, drawChart(readFigures(from)));
    return () => print(`Wrote ${to}`);
  }

  const chosen = choose(positionals, values.list ? SUITES : [SUITES[0]], values.quick);
  if (chosen.length === 0) {
    const elsewhere = choose(positionals, SUITES, values.quick).map(({ suite }) => suite.name);
    const hint = elsewhere.length > 0 ? ` Try it with the suite ${elsewhere.join(" or ")}.` : "";
    throw new Error(`No case matches "${positionals.join(" ")}".${hint}`);
  }
  if (values.list)
    return () => print(positionals.length > 0 ? caseList(chosen) : suiteList(chosen));

  const json = values.json === undefined ? undefined : usersFile(values.json);
  // An unwritable file should fail at once, and not after minutes of measuring.
  if (json !== undefined) appendFileSync(json, "");
  return () => measureAll(new Run(chosen, values.quick), json);
}

async function measureAll(run: Run, json: string | undefined): Promise<number> {
  // A signal's default action would skip the exit handlers, which remove the temporary folders.
  process.once("SIGINT", () => process.exit(130));
  process.once("SIGTERM", () => process.exit(143));
  await run.all((figures) => {
    if (json !== undefined) writeFileSync(json, `${JSON.stringify(figures, undefined, 2)}\n`);
  });
  return run.figures.failures.length > 0 ? 1 : 0;
}

/** Resolves a path from the user's folder, which npm keeps in INIT_CWD while it runs a script. */
function usersFile(path: string): string {
  return resolve(process.env.INIT_CWD ?? ".", path);
}

function suiteList(chosen: readonly Chosen[]): string {
  const rows = chosen.map((one) => [one.suite.name, `${casesOf(one).length}`, one.suite.summary]);
  return table(["Suite", "Cases", "Measures"], rows);
}

function caseList(chosen: readonly Chosen[]): string {
  const rows = chosen.flatMap((one) => casesOf(one).map(({ name }) => [one.suite.name, name]));
  return table(["Suite", "Case"], rows);
}

function print(text: string): number {
  console.log(text);
  return 0;
}
