/** The functions with which an application runs jobs: `run` and `createWorld`. */
import { Launcher } from "./job/launcher.js";
import {
  checkOptionNames,
  JOB_OPTIONS,
  type JobOptions,
  type RunOptions,
  WORLD_OPTIONS,
  type WorldOptions,
} from "./job/options.js";
import { reclaimMemory } from "./pool/reclaim.js";

/** A set of ranks and agents whose threads stay alive between jobs, so that each starts quickly. */
export interface World {
  readonly ranks: number;
  readonly nodes: number;
  /**
   * Runs a program once the jobs before it have ended. `results[rank]` is what its default export
   * returned on that rank. The module is loaded once; each job starts with clean MPI state.
   */
  run<Result = unknown>(program: string | URL, options?: JobOptions): Promise<Result[]>;
  /** Lets the jobs already submitted finish, then ends the threads. */
  close(): Promise<void>;
}

/** Starts a world's threads, and resolves once they are ready to run a job. */
export async function createWorld(options: WorldOptions = {}): Promise<World> {
  checkOptionNames(options, WORLD_OPTIONS);
  const launcher = new Launcher({ ...options }, { isOneJob: false, wantsResults: true });
  await launcher.warmUp().catch(rethrowAfterReclaiming);
  return {
    ranks: launcher.layout.ranks,
    nodes: launcher.layout.nodes,
    async run<Result>(program: string | URL, jobOptions: JobOptions = {}): Promise<Result[]> {
      checkOptionNames(jobOptions, JOB_OPTIONS);
      return (await launcher.submit(program, jobOptions).catch(rethrowAfterReclaiming)) as Result[];
    },
    close: () => launcher.close().then(reclaimMemory),
  };
}

/**
 * Runs a program as one job on new threads, and then ends them. `results[rank]` is what the
 * program's default export returned on that rank.
 */
export async function run<Result = unknown>(
  program: string | URL,
  options: RunOptions = {},
): Promise<Result[]> {
  checkOptionNames(options, [...WORLD_OPTIONS, ...JOB_OPTIONS]);
  const launcher = new Launcher(options, { isOneJob: true, wantsResults: true });
  try {
    return (await launcher.submit(program, {})) as Result[];
  } finally {
    await launcher.close();
    await reclaimMemory();
  }
}

/** A failure ends the world's threads, so their memory is reclaimed before the caller sees it. */
async function rethrowAfterReclaiming(error: unknown): Promise<never> {
  await reclaimMemory();
  throw error;
}
