/** Defines the flags for Node's tools, and applies them before the command's job starts. */
import { accessSync, constants, mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { MpiError } from "../errors.js";
import { type InspectorAddress, profiling, toolSettings } from "../launch/tools/settings.js";
import { loadEnvFiles } from "./env-file.js";
import { type CommandOptions, ExitStatus, launch, report } from "./launch.js";
import { isWatched } from "./watched.js";
import { checkWatchable, watch } from "./watch.js";

export interface ToolFlags {
  watch?: true;
  inspect?: InspectorAddress;
  inspectBrk?: InspectorAddress;
  cpuProf?: true;
  envFile?: string[];
  outputDir?: string;
}

const DEFAULT_HOST = "127.0.0.1";
export const DEFAULT_PORT = 9229;

/** Takes what Node's flag does: a port, a host, or both. */
function parseAddress(text: string): InspectorAddress {
  const parts = /^(?:(\d+)|(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?)$/i.exec(text);
  const port = Number(parts?.[1] ?? parts?.[4] ?? DEFAULT_PORT);
  if (parts === null || text.startsWith("-") || (port !== 0 && (port < 1024 || port > 65535)))
    throw new InvalidArgumentError("It must be [host:]port, with a port of 0, or 1024 to 65535.");
  return { host: parts.at(2) ?? parts.at(3) ?? DEFAULT_HOST, port };
}

function parsePath(text: string): string {
  if (text === "") throw new InvalidArgumentError("It must be a path.");
  return resolve(text);
}

export function addToolFlags(command: Command): void {
  command
    .option("--watch", "run the program again whenever one of its files changes")
    .option(
      "--inspect [=address]",
      `let a debugger attach, at [host:]port (default: ${DEFAULT_HOST}:${DEFAULT_PORT})`,
      parseAddress,
    )
    .option(
      "--inspect-brk [=address]",
      "the same, and pause each rank at its first statement",
      parseAddress,
    )
    .option("--cpu-prof", "write a .cpuprofile for each rank into the working folder")
    .option(
      "--env-file <file>",
      "read environment variables from a file; repeatable",
      (text, earlier: string[] = []) => [...earlier, parsePath(text)],
    )
    .option("--output-dir <folder>", "write rank-0.out, rank-0.err and so on there", parsePath);
}

/** A job must not run for hours before it turns out that its records have nowhere to go. */
function checkFolder(flag: string, folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (cause) {
    const problem = `${flag} cannot write in the folder ${folder}: ${(cause as Error).message}`;
    throw new MpiError("ERR_MPI_ARGUMENT", problem, { cause });
  }
}

/** Runs the program with the tools that its flags ask for, and returns the exit status. */
export async function launchWithTools(
  program: string,
  args: string[],
  flags: CommandOptions & ToolFlags,
): Promise<number> {
  const {
    watch: watches,
    inspect,
    inspectBrk,
    cpuProf,
    envFile = [],
    outputDir,
    ...options
  } = flags;
  try {
    if (watches && !isWatched) {
      checkWatchable(options);
      return await watch(program, envFile);
    }
    loadEnvFiles(envFile);
    const pausesAtStart = inspectBrk !== undefined;
    Object.assign(toolSettings, {
      inspect: inspectBrk ?? inspect,
      pausesAtStart,
      cpuProf,
      outputDir,
    });
    if (outputDir !== undefined) checkFolder("--output-dir", outputDir);
    const profiles = profiling();
    if (profiles !== undefined) checkFolder("--cpu-prof", profiles.folder);
  } catch (error) {
    report(error);
    return ExitStatus.Usage;
  }
  return launch(program, args, options);
}
