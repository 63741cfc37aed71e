/** Turns the arguments of one `run` into a job that is ready to be queued. */
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { RankTask } from "../threads/protocol.js";
import { snapshotOf } from "./job-data.js";
import { badOption, type JobOptions, type Layout, settingsOf } from "./options.js";

/** A job whose arguments have been checked. */
export interface Submission {
  path: string;
  task: Omit<RankTask, "program">;
  options: JobOptions;
}

/** Checks a job's arguments. An option that is undefined in `given` keeps its default. */
export function submissionOf(
  program: string | URL,
  given: JobOptions,
  defaults: JobOptions,
  layout: Layout,
  ending: Pick<RankTask, "wantsResult" | "isLast">,
): Submission {
  const stated = Object.entries(given).filter(([, value]) => value !== undefined);
  const options: JobOptions = { ...defaults, ...Object.fromEntries(stated) };
  const path = pathOf(program);
  const task = {
    settings: settingsOf(options, layout),
    data: snapshotOf(options.data),
    args: [...(options.args ?? [])],
    ...ending,
  };
  return { path, task, options };
}

/** Returns the settings that must be equal in every process of a cluster. */
export function commonSettingsOf(
  { path, task, options }: Submission,
  { ranks }: Layout,
): Record<string, unknown> {
  const { trace, checkpointDir, restarts } = options;
  const own = { program: basename(path), ranks, restarts };
  // Each machine may have its own paths and cores, so their values are left out.
  const given = { trace: trace !== undefined, checkpoints: checkpointDir !== undefined, cores: 0 };
  return { ...task.settings, ...own, ...given };
}

function pathOf(program: unknown): string {
  const text = program instanceof URL ? program.href : program;
  if (typeof text !== "string" || (program instanceof URL && program.protocol !== "file:")) {
    throw badOption("the program", text, "a path or a file URL");
  }
  return text.startsWith("file:") ? fileURLToPath(text) : resolve(text);
}
