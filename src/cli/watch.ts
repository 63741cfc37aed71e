/**
 * Implements `--watch`. Each run is a child process with the same arguments, which reports the
 * files that it has compiled. Those are polled, because that works alike for a file that an editor
 * replaces, one that does not exist yet, and one on a network disk.
 */
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { type Stats, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { MpiError } from "../errors.js";
import { startOf } from "../launch/cluster/environment.js";
import type { WorldOptions } from "../launch/job/options.js";
import { filesIn } from "../launch/node-compat/watch-mode.js";
import { writeReport } from "../launch/stdio/terminal.js";
import { ExitStatus } from "./launch.js";
import { WATCHED } from "./watched.js";

const POLL_MS = 100;

export function checkWatchable({ fabric }: WorldOptions): void {
  if (fabric === "local" || !startOf().mayBeSeveral) return;
  throw new MpiError(
    "ERR_MPI_ARGUMENT",
    "--watch cannot start a job again under an MPI launcher, as MPI starts only once. " +
      "Run the command without the launcher, with --nodes",
  );
}

function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

function versionOf(stats: Stats | undefined): string {
  return stats === undefined ? "" : `${stats.ino} ${stats.size} ${stats.ctimeMs}`;
}

/** One run of the program, and the files that it depends on. */
class Run {
  /** The exit status, or the signal that ended the run. */
  readonly ended: Promise<number | string>;
  /** Whether the run got as far as its program, so that its flags must have been right. */
  hasCompiled = false;
  private readonly startedAt = Date.now();
  private readonly versions = new Map<string, string>();

  constructor(
    private readonly child: ChildProcess,
    paths: string[],
  ) {
    paths.forEach((path) => this.add(path));
    child.on("message", (message) => {
      const files = filesIn(message);
      this.hasCompiled ||= files !== undefined;
      files?.forEach((path) => this.add(path));
    });
    // The last message may arrive after the exit, but not after the channel has closed.
    this.ended = Promise.all([once(child, "exit"), once(child, "disconnect")]).then(
      () => child.exitCode ?? String(child.signalCode),
    );
  }

  changedFile(): string | undefined {
    return [...this.versions].find(([path, version]) => versionOf(statsOf(path)) !== version)?.[0];
  }

  async stop(): Promise<void> {
    if (this.child.connected) this.child.disconnect();
    await this.ended;
  }

  private add(path: string): void {
    if (this.versions.has(path)) return;
    const stats = statsOf(path);
    // A file that has changed since the run began may have been read before that.
    const isStale = stats && stats.ctimeMs > this.startedAt && stats.ctimeMs <= Date.now();
    this.versions.set(path, isStale ? "stale" : versionOf(stats));
  }
}

/** Runs the command again after each change, until a signal stops it. Returns the exit status. */
export async function watch(program: string, envFiles: string[]): Promise<number> {
  const { fork } = await import("node:child_process");
  const entry = resolve(program);
  const paths = [entry, join(dirname(entry), "tsconfig.json"), ...envFiles];
  const env = { ...process.env, [WATCHED]: "1" };
  let status: ExitStatus | undefined;
  process.once("SIGINT", () => (status ??= ExitStatus.Interrupted));
  process.once("SIGTERM", () => (status ??= ExitStatus.Terminated));

  for (let isFirst = true; ; isFirst = false) {
    const run = new Run(fork(process.argv[1], process.argv.slice(2), { env }), paths);
    let changed: string | undefined;
    void run.ended.then((end) => {
      // No edit can correct a flag, or the program's name.
      if (isFirst && end === ExitStatus.Usage && !run.hasCompiled) status ??= ExitStatus.Usage;
      if (status !== undefined || changed !== undefined) return;
      const outcome = end === 0 ? "finished" : `failed (${end})`;
      writeReport(`nicmpi: ${program} ${outcome}. Waiting for a change.\n`);
    });
    while (status === undefined && (changed = run.changedFile()) === undefined)
      await delay(POLL_MS);
    // The pause lets an editor finish saving.
    await Promise.all([run.stop(), status ?? delay(POLL_MS)]);
    if (status !== undefined) return status;
    writeReport(`nicmpi: ${changed} has changed. Restarting.\n`);
  }
}
