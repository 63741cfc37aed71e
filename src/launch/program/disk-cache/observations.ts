/**
 * An observation is a question about the file system, with its answer. A stored bundle is current
 * while all of its observations get the same answers. No answer holds a time or a size, as an edit
 * may change neither.
 */
import { lstatSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";

/**
 * - `bytes`: what the file holds.
 * - `target`: whether the path leads to a file or a folder, and its real path.
 * - `names`: the names in the path's folder that are its last part, with or without extensions.
 */
export type Question = "bytes" | "target" | "names";
/** The answer is null if nothing is there. */
export type Observation = [question: Question, path: string, answer: string | null];

/** A file's time of change may lag the clock by a tick, or by 2 s where times are whole seconds. */
const TICK_MS = 20;
const COARSE_TICK_MS = 2000;

/** Answers questions, and lists each folder only once. An error other than absence is thrown. */
export class Observer {
  private readonly listings = new Map<string, string[]>();

  answer(question: Question, path: string): string | null {
    if (question === "names") return this.namesLike(path);
    const stats = unlessAbsent(() => statSync(path, { throwIfNoEntry: false }));
    if (stats === undefined) return null;
    if (question === "target") return `${stats.isDirectory()} ${realpathSync.native(path)}`;
    // Reading a named pipe would block.
    return stats.isFile() ? readFileSync(path, "latin1") : null;
  }

  /** Case is ignored, as esbuild ignores it when it looks through a folder. */
  private namesLike(path: string): string | null {
    const folder = dirname(path);
    const names = this.listings.get(folder) ?? unlessAbsent(() => readdirSync(folder).sort()) ?? [];
    this.listings.set(folder, names);
    const stem = `${basename(path).toLowerCase()}.`;
    return names.filter((name) => `${name.toLowerCase()}.`.startsWith(stem)).join("/") || null;
  }
}

export function areCurrent(observations: readonly Observation[]): boolean {
  const observer = new Observer();
  return observations.every(
    ([question, path, answer]) => observer.answer(question, path) === answer,
  );
}

/** Whether an answer may have been another at `time`. A removal shows in the folder's own time. */
export function mayHaveChangedSince([question, path]: Observation, time: number): boolean {
  for (let at = question === "names" ? dirname(path) : path; ; at = dirname(at)) {
    const link = unlessAbsent(() => lstatSync(at));
    if (link === undefined && at !== dirname(at)) continue;
    return [link, unlessAbsent(() => statSync(at))].some(
      (stats) => stats && stats.ctimeMs + (stats.ctimeMs % 1000 ? TICK_MS : COARSE_TICK_MS) >= time,
    );
  }
}

function unlessAbsent<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" || code === "ENOTDIR") return undefined;
    throw error;
  }
}
