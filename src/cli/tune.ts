/** Defines the command `nicmpi tune`. */
import { resolve } from "node:path";
import { isatty } from "node:tty";
import { type Command, InvalidArgumentError } from "commander";
import { MpiError } from "../errors.js";
import { replaceFile } from "../io/system.js";
import { Launcher } from "../launch/job/launcher.js";
import type { WorldOptions } from "../launch/job/options.js";
import { checkWritable } from "../launch/trace/trace-file.js";
import { packageFile } from "../package-files.js";
import { casesOf } from "../tuning/cases.js";
import { decide } from "../tuning/decide.js";
import { summaryOf, tableText } from "../tuning/format.js";
import type { Measurement } from "../tuning/measure.js";
import type { TuneData } from "../tuning/program.js";
import { refuseJobFlags } from "./job-flags.js";
import { ExitStatus, JOIN_SECONDS, print, report, statusOf } from "./launch.js";
import { parseNumber } from "./numbers.js";

interface TuneFlags extends WorldOptions {
  output: string;
  seconds: number;
}

const DEFAULT_SECONDS = 45;
/** The flags of a job that describe its network, and so may be given for the measurements too. */
const NETWORK_FLAGS = ["fabric", "mpiLibrary", "rails", "railPolicy", "protocol"];

function parseDuration(text: string): number {
  if (parseNumber(text) > 0) return Number(text);
  throw new InvalidArgumentError("It must be a number of seconds above 0.");
}

function parseOutput(text: string): string {
  if (/[^\\/]$/.test(text)) return resolve(text);
  throw new InvalidArgumentError("It must be the name of a file.");
}

/** In a cluster every process writes the same table, so that each machine has a copy. */
async function tune(launcher: Launcher, output: string, seconds: number): Promise<void> {
  const cases = casesOf(launcher.layout);
  const data: TuneData = { cases, seconds, isTerminal: isatty(2) };
  const [result] = await launcher.submit(packageFile("#tune-program"), { data });
  const measurements = result as Measurement[];
  const table = decide(measurements, launcher.layout);
  try {
    replaceFile(output, tableText(table));
  } catch (cause) {
    throw new MpiError("ERR_MPI_IO", `cannot write ${output}: ${(cause as Error).message}`, {
      cause,
    });
  }
  if (!launcher.isLead) return;
  print(summaryOf(table, measurements));
  const skipped = cases.length - measurements.length;
  if (skipped > 0) print(`There was no time for the ${skipped} largest cases. Raise --seconds.\n`);
  print(`Wrote ${output}. Run a program with it by --tuning.\n`);
}

async function runTune({ output, seconds, ...options }: TuneFlags): Promise<number> {
  let launcher: Launcher;
  try {
    // The table is written beside its file and then renamed, so its folder must be writable too.
    for (const path of [output, `${output}.tmp`]) checkWritable("table", path);
    launcher = new Launcher(options, {
      isOneJob: true,
      wantsResults: true,
      joinSeconds: JOIN_SECONDS,
    });
  } catch (error) {
    report(error);
    return ExitStatus.Usage;
  }
  try {
    await tune(launcher, output, seconds);
    return ExitStatus.Success;
  } catch (error) {
    if (launcher.prepareToExit(error)) report(error);
    return statusOf(error);
  } finally {
    await launcher.close();
  }
}

export function addTuneCommand(command: Command): void {
  const tuneCommand = command
    .command("tune")
    .description("measure the collectives' algorithms here, and write a table for --tuning")
    .requiredOption("-o, --output <file>", "the file to write, such as tuning.json", parseOutput)
    .option("--seconds <S>", "how long to measure", parseDuration, DEFAULT_SECONDS);
  const shared = ["ranks", "nodes", ...NETWORK_FLAGS];
  for (const option of command.options)
    if (shared.includes(option.attributeName())) tuneCommand.addOption(option);
  tuneCommand.hook("preAction", (self) => refuseJobFlags(self, shared));
  tuneCommand.action(async (flags: TuneFlags) => {
    // As for a program, those flags may also come before the word "tune".
    const before = Object.entries(command.opts()).filter(([name]) => shared.includes(name));
    process.exitCode = await runTune({ ...Object.fromEntries(before), ...flags });
  });
}
