/** The settings of Node's tools for ranks. Like Node's flags, they hold for the whole process. */
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { nodeArguments } from "../program/resolution-flags.js";

export interface InspectorAddress {
  host: string;
  /** The port of process 0. Port 0 lets the system choose. */
  port: number;
}

export interface ToolSettings {
  /** Where the inspector is to listen. */
  inspect?: InspectorAddress;
  /** Whether each rank waits for a debugger at the program's first statement. */
  pausesAtStart?: boolean;
  cpuProf?: boolean;
  /** The absolute path of the folder whose files take the ranks' output. */
  outputDir?: string;
}

/** The command fills this in from its flags, before it starts any thread. */
export const toolSettings: ToolSettings = {};

export interface Profiling {
  folder: string;
  /** The sampling interval in microseconds, if it was given. */
  interval: string | undefined;
}

/** How to profile the ranks, if the command or Node itself was given `--cpu-prof`. */
export function profiling(): Profiling | undefined {
  const args = nodeArguments();
  if (!toolSettings.cpuProf && !args.some((word) => /^--cpu[-_]prof$/.test(word))) return undefined;
  const text = { type: "string" } as const;
  const options = { "cpu-prof-dir": text, "diagnostic-dir": text, "cpu-prof-interval": text };
  const { values } = parseArgs({ args, options, strict: false });
  const given = values as Partial<Record<keyof typeof options, string>>;
  return {
    folder: resolve(given["cpu-prof-dir"] ?? given["diagnostic-dir"] ?? ""),
    interval: given["cpu-prof-interval"],
  };
}

/** The folder into which each thread writes its coverage as it ends, if there is one. */
export function coverageFolder(): string | undefined {
  const folder = process.env.NODE_V8_COVERAGE;
  return folder ? resolve(folder) : undefined;
}
