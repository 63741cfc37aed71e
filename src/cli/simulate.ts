/** Defines the command `nicmpi simulate`. The simulator itself is loaded only when it runs. */
import { createRequire } from "node:module";
import { type Command, InvalidArgumentError } from "commander";
import type { MpiError } from "../errors.js";
import { warn, writeReport } from "../launch/stdio/terminal.js";
import { packageFile } from "../package-files.js";
import type * as Simulator from "../simulation/command.js";
import { refuseJobFlags } from "./job-flags.js";
import { ExitStatus, print, report } from "./launch.js";

/** A topology keeps a node's number in 16 bits. */
const MAX_NODES = 65_536;
const MAX_BYTES = 2 ** 30;

function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`"${text}" is not a whole number from ${min} to ${max}.`);
  };
}

/** Parses a comma-separated list, and adds it to that of the same flag earlier on the line. */
function listOf<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [
    ...new Set([...earlier, ...text.split(",").map((item) => parse(item.trim()))]),
  ];
}

function parseMicroseconds(text: string): number {
  if (/^\d{0,9}\.?\d+$/.test(text) && Number(text) <= 1e9) return Number(text);
  throw new InvalidArgumentError("It must be a number of microseconds from 0 to 1000000000.");
}

function parseChart(text: string): string {
  if (/[^\\/]\.svg$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be the name of a file that ends in .svg.");
}

async function run(collective: string, flags: Simulator.Flags, command: Command): Promise<void> {
  if (flags.skew === undefined && (flags.seed ?? flags.trials) !== undefined)
    command.error("error: --seed and --trials need --skew, as nothing else is random");
  const simulator = createRequire(import.meta.url)(packageFile("#simulator")) as typeof Simulator;
  try {
    const { output, notes } = await simulator.runCommand(collective, flags);
    print(`${output}\n`);
    notes.forEach(warn);
  } catch (error) {
    // The simulator's bundle has its own copy of MpiError, which `instanceof` would not know.
    const { name, code, message } = error as MpiError;
    if (name === "MpiError") writeReport(`nicmpi: ${code}: ${message}\n`);
    else report(error);
    process.exitCode = code === "ERR_MPI_ARGUMENT" ? ExitStatus.Usage : ExitStatus.Failure;
  }
}

export function addSimulateCommand(command: Command): void {
  command
    .command("simulate")
    .description("time a collective's algorithms on a described machine, in virtual time")
    .argument("<collective>", "such as barrier, bcast or allreduce")
    .requiredOption(
      "--machine <name>",
      "a JSON file, or a built-in machine such as fm-myrinet, myrinet-xp, elan3 or infiniband",
    )
    .requiredOption(
      "--nodes <list>",
      "numbers of nodes, as in 4,16,1024",
      listOf(wholeNumber(1, MAX_NODES)),
    )
    .option("--bytes <list>", "sizes of one block (default: 8)", listOf(wholeNumber(0, MAX_BYTES)))
    .option(
      "--algorithm <list>",
      "as in host-flat,nic-forward:lambda=3 (default: all)",
      listOf(String),
    )
    .option("--closed-forms", "also evaluate the papers' formulas")
    .option(
      "--ranks-per-node <C>",
      "ranks that share each node's bus and NIC",
      wholeNumber(1, 1024),
      1,
    )
    .option(
      "--skew <microseconds>",
      "delay each rank's call at random, by up to this",
      parseMicroseconds,
    )
    .option("--seed <S>", "chooses the delays (default: 0)", wholeNumber(0, 2 ** 32 - 1))
    .option(
      "--trials <T>",
      "skewed calls to average (default: 20, or 1 with --trace)",
      wholeNumber(1, 1e6),
    )
    .option("--json", "print JSON instead of a table")
    .option("--chart <file>", "write a chart, such as times.svg", parseChart)
    .option("--trace <file>", "write one call's timeline: run.html, or run.json for Perfetto")
    .hook("preAction", (self) => refuseJobFlags(self))
    .action(run);
}
