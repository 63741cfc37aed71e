/** Defines the `nicmpi` command and its flags, and runs it. start.ts loads this file's bundle. */
import { readFileSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { OFFLOADS } from "../collectives/selection.js";
import { FABRICS, MAX_RANKS, type WorldOptions } from "../launch/job/options.js";
import { PROTOCOL_NAMES } from "../messaging/protocols/registry.js";
import { CONNECTION_MODES } from "../nic/connections/modes.js";
import { MAX_RAILS, RAIL_POLICIES } from "../nic/rails/policy.js";
import { packageFile } from "../package-files.js";
import { listAlgorithms } from "./algorithms.js";
import { addBuildCommand } from "./build.js";
import { DEFAULT_GRACE_SECONDS, ExitStatus, print } from "./launch.js";
import { addSimulateCommand } from "./simulate.js";
import { parseNumber } from "./numbers.js";
import { addToolFlags, launchWithTools } from "./tools.js";
import { addTuneCommand } from "./tune.js";
import { spellOut } from "./words.js";

/** Users of mpirun may put one of these before the program's name, which the command refuses. */
const INTERPRETERS = ["node", "npx", "tsx", "ts-node"];

function parseSeconds(text: string): number {
  if (parseNumber(text) >= 0) return Number(text);
  throw new InvalidArgumentError("It must be a number of seconds, 0 or more.");
}

/** Joins the values of a repeated flag into one comma-separated list. */
function joinRepeats(text: string, earlier: string | undefined): string {
  return earlier === undefined ? text : `${earlier},${text}`;
}

const { version } = JSON.parse(readFileSync(packageFile("nicmpi/package.json"), "utf8")) as {
  version: string;
};

const command: Command = new Command("nicmpi")
  .description("Runs a TypeScript or JavaScript program on every rank.")
  .usage("[flags] program.ts [program's arguments]")
  .version(version)
  .option(
    "-n, --ranks <N>",
    `ranks to start, up to ${MAX_RANKS}; also -np (default: the usable cores)`,
    parseNumber,
  )
  .option(
    "--nodes <K>",
    "nodes to deal the ranks to, each with its NIC agent (default: 1)",
    parseNumber,
  )
  .addOption(
    new Option("--offload <where>", "where collectives run; auto unless given").choices(OFFLOADS),
  )
  .option(
    "--algorithm <list>",
    "algorithms to force, as in bcast=nic-forward,reduce=nic-tree",
    joinRepeats,
  )
  .option("--tuning <file>", "select algorithms by this table, as from nicmpi tune")
  .addOption(
    new Option(
      "--protocol <name>",
      "how large messages go between nodes; auto unless given",
    ).choices(PROTOCOL_NAMES),
  )
  .option(
    "--faults <list>",
    "faults between nodes, as in drop=0.02,duplicate=0.02,reorder=0.02,corrupt=0.02,seed=1",
    joinRepeats,
  )
  .option(
    "--rails <Q>",
    `queues between each two nodes, up to ${MAX_RAILS} (default: 1)`,
    parseNumber,
  )
  .addOption(
    new Option("--rail-policy <name>", "how rails are shared; epc unless given").choices(
      RAIL_POLICIES,
    ),
  )
  .addOption(
    new Option("--connections <when>", "when ranks connect; on-demand unless given").choices(
      CONNECTION_MODES,
    ),
  )
  .addOption(
    new Option(
      "--fabric <name>",
      "what joins the nodes; mpi under mpirun or srun, else local",
    ).choices(FABRICS),
  )
  .option("--mpi-library <path>", "the system's MPI library, if it is not found")
  .option("--checkpoint-dir <folder>", "where mpi.checkpoint saves, and mpi.restore looks")
  .option(
    "--checkpoint-every <seconds>",
    "make mpi.checkpointDue true this long after each checkpoint",
    parseNumber,
  )
  .option(
    "--grace <seconds>",
    `how long SIGTERM waits for a checkpoint that is due (default: ${DEFAULT_GRACE_SECONDS})`,
    parseSeconds,
  )
  .option("--restarts <K>", "start a failed job again, up to K times (default: 0)", parseNumber)
  .option("--stats", "print which algorithms ran, and what the ranks and agents did")
  .option("--trace <file>", "write a timeline: a page (run.html), or for Perfetto (run.json)")
  .option("--tag-output", "prefix each line of output with its rank")
  .option("--timeout <seconds>", "say where each rank is, and stop, after this long", parseNumber)
  .argument("<program>", "the file that every rank runs")
  .argument("[arguments...]", "what the ranks find in process.argv, flags included")
  .passThroughOptions()
  .configureOutput({
    writeOut: print,
    outputError: (text, write) => write(text.replace(/^error:/, "nicmpi:")),
  })
  .showHelpAfterError("Try nicmpi --help.")
  .exitOverride(({ exitCode }) =>
    process.exit(exitCode === 0 ? ExitStatus.Success : ExitStatus.Usage),
  )
  .action(async (program: string, args: string[], options: WorldOptions) => {
    if (INTERPRETERS.includes(program)) {
      command.error(
        `error: name the program itself, without "${program}", as in: nicmpi -n 4 program.ts`,
      );
    }
    process.exitCode = await launchWithTools(program, args, options);
  });

command
  .command("algorithms")
  .description("list the collectives' algorithms")
  .option("--json", "as JSON")
  .action(({ json }: { json?: true }) => print(`${listAlgorithms(json === true)}\n`));

addToolFlags(command);
addTuneCommand(command);
addBuildCommand(command);
addSimulateCommand(command);

void command.parseAsync(spellOut(process.argv.slice(2), command), { from: "user" });
