/** Turns the arguments of one `run` into a job that is ready to be queued. */
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { pathOfFunction, sourceOf } from "../program/function-program.js";
import type { RankTask } from "../threads/protocol.js";
import { snapshotOf } from "./job-data.js";
import { badOption, type JobOptions, type Layout, settingsOf } from "./options.js";
import { describeTable } from "./tuning-file.js";

/** A job whose arguments have been checked. */
export interface Submission {
  path: string;
  /** The text of a function that was given in place of a file. */
  source: string | undefined;
  task: Omit<RankTask, "program">;
  options: JobOptions;
}

/** Checks a job's arguments. An option that is undefined in `given` keeps its default. */
export function submissionOf(
  program: unknown,
  given: JobOptions,
  defaults: JobOptions,
  layout: Layout,
  role: Pick<RankTask, "wantsResult" | "isLast" | "isService">,
): Submission {
  const stated = Object.entries(given).filter(([, value]) => value !== undefined);
  const options: JobOptions = { ...defaults, ...Object.fromEntries(stated) };
  const source = typeof program === "function" ? sourceOf(program) : undefined;
  const path = source === undefined ? pathOf(program, "the program") : pathOfFunction();
  const spansProcesses = layout.onlyNode !== undefined;
  const task = {
    settings: settingsOf(options, layout),
    data: snapshotOf(options.data),
    args: [...(options.args ?? [])],
    // Another process may have a listener where this one has none.
    wantsMessages: options.onMessage !== undefined || (spansProcesses && role.wantsResult),
    spansProcesses,
    ...role,
  };
  return { path, source, task, options };
}

/** Returns the settings that must be equal in every process of a cluster. */
export function commonSettingsOf(
  { path, task, options }: Submission,
  { ranks }: Layout,
): Record<string, unknown> {
  const { trace, checkpointDir, restarts } = options;
  const own = {
    program: basename(path),
    ranks,
    restarts,
    tuning: describeTable(task.settings.tuning),
  };
  // Each machine may have its own paths and cores, so their values are left out.
  const given = { trace: trace !== undefined, checkpoints: checkpointDir !== undefined, cores: 0 };
  return { ...task.settings, ...own, ...given };
}

export function pathOf(program: unknown, what: string): string {
  const text = program instanceof URL ? program.href : program;
  if (typeof text !== "string" || (program instanceof URL && program.protocol !== "file:")) {
    throw badOption(what, text, "a path or a file URL");
  }
  return text.startsWith("file:") ? fileURLToPath(text) : resolve(text);
}
