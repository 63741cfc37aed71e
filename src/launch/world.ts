/// <reference lib="esnext.disposable" preserve="true" />
/** The functions with which an application runs jobs: `run` and `createWorld`. */
import type { Mpi } from "../api/mpi.js";
import type { MpiError } from "../errors.js";
import type * as constants from "../runtime/types.js";
import { ASYNC_DISPOSE } from "./async-dispose.js";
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

/** The argument of a function that is run in place of a file, and so can import nothing. */
export interface RankContext<Data = unknown> extends Pick<
  typeof constants,
  "ANY_SOURCE" | "ANY_TAG" | "PROC_NULL"
> {
  /** The world communicator. */
  mpi: Mpi;
  /** The job's `data` option. */
  data: Data;
  /** The class of nicmpi's errors, for `instanceof`. */
  MpiError: typeof MpiError;
}

/** A set of ranks and agents whose threads stay alive between jobs, so that each starts quickly. */
export interface World extends AsyncDisposable {
  /** How many ranks there are. */
  readonly ranks: number;
  /** How many nodes the ranks are divided among. Each has its own memory and agent. */
  readonly nodes: number;
  /** Runs a function on every rank. It travels as source, so it must be self-contained. */
  run<Result, Data = undefined>(
    fn: (context: RankContext<Data>) => Result,
    options?: JobOptions & { data?: Data },
  ): Promise<Awaited<Result>[]>;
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
  const close = (): Promise<void> => launcher.close().then(reclaimMemory);
  return {
    ranks: launcher.layout.ranks,
    nodes: launcher.layout.nodes,
    async run<Result>(program: unknown, jobOptions: JobOptions = {}): Promise<Result[]> {
      checkOptionNames(jobOptions, JOB_OPTIONS);
      return (await launcher.submit(program, jobOptions).catch(rethrowAfterReclaiming)) as Result[];
    },
    close,
    [ASYNC_DISPOSE]: close,
  };
}

/**
 * Runs a function on every rank of a new world, and then ends the threads. The function travels as
 * source, so it must be self-contained.
 */
export function run<Result, Data = undefined>(
  fn: (context: RankContext<Data>) => Result,
  options?: RunOptions & { data?: Data },
): Promise<Awaited<Result>[]>;
/**
 * Runs a program as one job on new threads, and then ends them. `results[rank]` is what the
 * program's default export returned on that rank.
 */
export function run<Result = unknown>(
  program: string | URL,
  options?: RunOptions,
): Promise<Result[]>;
export async function run(program: unknown, options: RunOptions = {}): Promise<unknown[]> {
  checkOptionNames(options, [...WORLD_OPTIONS, ...JOB_OPTIONS]);
  const launcher = new Launcher(options, { isOneJob: true, wantsResults: true });
  try {
    return await launcher.submit(program, {});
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
