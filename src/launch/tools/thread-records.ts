/**
 * Collects the CPU profiles and the coverage of a worker pool's ranks. Node writes both when a
 * thread ends, even one that is terminated in the middle of its work. This file then rewrites them
 * to name the program's source files.
 */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import type { Profiler } from "node:inspector";
import { join } from "node:path";
import type { Worker } from "node:worker_threads";
import { retryWithBackoff } from "../stdio/output-descriptor.js";
import { noteLoss } from "../stdio/output-loss.js";
import { warn } from "../stdio/terminal.js";
import { type CoverageFile, translateCoverage } from "./coverage.js";
import { translateProfile } from "./profile.js";
import { coverageFolder, type Profiling, profiling } from "./settings.js";

/** How long a thread may take to write its records and end. */
export const RECORD_TIMEOUT_MS = 5000;

/** How many pools this process has recorded, which keeps their profiles' names apart. */
let pools = 0;
/** The pools whose threads are still running. They share one listener for the process's exit. */
const unfinished = new Set<ThreadRecords>();

function finishAll(): void {
  for (const records of unfinished) records.endThreads();
}

export function isRecording(): boolean {
  return profiling() !== undefined || coverageFolder() !== undefined;
}

export class ThreadRecords {
  private readonly profiling = profiling();
  private readonly coverageFolder = coverageFolder();
  /** The start and end of a profile's name, which follows the form of Node's own. */
  private readonly prefix = `CPU.${timestamp()}.${process.pid}`;
  private readonly suffix = `${String(++pools).padStart(3, "0")}.cpuprofile`;
  private readonly workers: Worker[] = [];
  /** Each rewrites one record, and throws if it is not there or not whole. */
  private pending: { name: string; rewrite: () => void }[] = [];

  constructor() {
    if (unfinished.size === 0) process.on("exit", finishAll);
    unfinished.add(this);
  }

  /** The flags with which Node profiles a rank's thread. */
  execArgvFor(rank: number): string[] {
    if (this.profiling === undefined) return [];
    const { folder, interval } = this.profiling;
    const flags = [`--cpu-prof-dir=${folder}`, `--cpu-prof-name=${this.profileName(rank)}`];
    return ["--cpu-prof", ...flags, ...(interval ? [`--cpu-prof-interval=${interval}`] : [])];
  }

  add(rank: number, worker: Worker): void {
    this.workers.push(worker);
    if (this.profiling !== undefined) this.expectProfile(rank, this.profiling);
    if (this.coverageFolder !== undefined)
      this.expectCoverage(rank, worker.threadId, this.coverageFolder);
  }

  /** Rewrites the records once the threads have ended, and warns of any that is missing. */
  finish(): void {
    if (!unfinished.delete(this)) return;
    if (unfinished.size === 0) process.off("exit", finishAll);
    for (const { name, rewrite } of this.pending) {
      try {
        rewrite();
      } catch (cause) {
        warn(noteLoss(`${name} is lost: ${(cause as Error).message}`, cause).message);
      }
    }
  }

  /** Node would end the threads only after the process's last listener, too late to rewrite. */
  endThreads(): void {
    for (const worker of this.workers) void worker.terminate();
    const deadline = performance.now() + RECORD_TIMEOUT_MS;
    retryWithBackoff(() => {
      this.pending = this.pending.filter(({ rewrite }) => !succeeds(rewrite));
      return this.pending.length === 0 || performance.now() > deadline;
    });
    this.finish();
  }

  private profileName(rank: number): string {
    return `${this.prefix}.rank-${rank}.${this.suffix}`;
  }

  private expectProfile(rank: number, { folder }: Profiling): void {
    const path = join(folder, this.profileName(rank));
    const rewrite = (): void =>
      rewriteJson(path, (json) => translateProfile(json as Profiler.Profile));
    this.pending.push({ name: `the profile of rank ${rank}`, rewrite });
  }

  private expectCoverage(rank: number, threadId: number, folder: string): void {
    // Node names each file by the process, the time and the thread. `v8.takeCoverage` adds more.
    const ownName = new RegExp(`^coverage-${process.pid}-\\d+-${threadId}\\.json$`);
    const rewrite = (): void => {
      const names = readdirSync(folder).filter((name) => ownName.test(name));
      if (names.length === 0) throw new Error(`its thread wrote no file in ${folder}`);
      for (const name of names)
        rewriteJson(join(folder, name), (json) => translateCoverage(json as CoverageFile));
    };
    this.pending.push({ name: `the coverage of rank ${rank}`, rewrite });
  }
}

function rewriteJson(path: string, change: (json: unknown) => void): void {
  const json: unknown = JSON.parse(readFileSync(path, "utf8"));
  change(json);
  writeFileSync(path, JSON.stringify(json));
}

function succeeds(action: () => void): boolean {
  try {
    action();
    return true;
  } catch {
    return false;
  }
}

/** The local time, as in 20240131.235959. */
function timestamp(): string {
  const now = new Date();
  const local = new Date(now.getTime() - now.getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", ".");
}
