/** Runs the command's one job, and turns its outcome into a report and an exit status. */
import { inspect } from "node:util";
import { MpiError } from "../errors.js";
import { withAdviceOnDescriptors } from "../io/system.js";
import {
  listenForCheckpointSignals,
  stopAfterCheckpoint,
} from "../launch/job/checkpoint-signals.js";
import { Launcher } from "../launch/job/launcher.js";
import type { WorldOptions } from "../launch/job/options.js";
import { MissingProgramError } from "../launch/program/missing-program.js";
import { outputLoss, watchProcessStreams } from "../launch/stdio/output-loss.js";
import { writeOutput, writeReport } from "../launch/stdio/terminal.js";
import { programFrames, wasCarried } from "../launch/threads/carried-error.js";
import { onWatcherStop } from "./watched.js";

export enum ExitStatus {
  Success = 0,
  Failure = 1,
  Usage = 2,
  Interrupted = 130,
  Terminated = 143,
}

export interface CommandOptions extends WorldOptions {
  /** The seconds that a program which calls `checkpointDue` has for a checkpoint after SIGTERM. */
  grace?: number;
}

export const DEFAULT_GRACE_SECONDS = 30;
/** How long the process may outlive a failed job's world before it kills itself. */
const STUCK_THREAD_MS = 2000;
/** How long the command waits, by default, for a cluster's other processes to start MPI. */
export const JOIN_SECONDS = 120;

/**
 * The last error that was reported. A loss of output may also be the error that failed the job, and
 * must not be reported twice.
 */
let reported: unknown;

/** Prints the command's own text, such as its help. A failed write is reported, and exits. */
export function print(text: string): void {
  try {
    writeOutput(text);
  } catch (error) {
    report(error);
    process.exit(ExitStatus.Failure);
  }
}

/** Runs the program, reports any failure, and returns the exit status. */
export async function launch(
  program: string,
  args: string[],
  options: CommandOptions,
): Promise<number> {
  watchProcessStreams();
  const status = await runToEnd(program, args, options);
  const loss = outputLoss();
  if (loss === undefined) return status;
  if (loss !== reported) report(loss);
  return status || ExitStatus.Failure;
}

async function runToEnd(
  program: string,
  args: string[],
  { grace = DEFAULT_GRACE_SECONDS, ...options }: CommandOptions,
): Promise<number> {
  const stopper = new AbortController();
  let stopStatus: ExitStatus | undefined;
  const stop = (status: ExitStatus): void => {
    stopStatus ??= status;
    stopper.abort();
  };
  // Each listener stops the job only once, so that a second Ctrl-C has its usual effect.
  process.once("SIGINT", () => stop(ExitStatus.Interrupted));
  process.on("SIGTERM", function onTerminate() {
    // A job that is on its way to a checkpoint outlasts further SIGTERMs, as one may come from each
    // of a batch system, mpirun and npx. If it fails instead, stopping prevents its restart.
    if (stopAfterCheckpoint(grace, () => stop(ExitStatus.Terminated))) return;
    process.off("SIGTERM", onTerminate);
    stop(ExitStatus.Terminated);
  });
  listenForCheckpointSignals();
  onWatcherStop(() => stop(ExitStatus.Success));

  let launcher: Launcher;
  try {
    const onBrokenPipe = (): void => stop(ExitStatus.Success);
    launcher = new Launcher(options, {
      isOneJob: true,
      wantsResults: false,
      onBrokenPipe,
      joinSeconds: JOIN_SECONDS,
    });
  } catch (error) {
    report(error);
    return ExitStatus.Usage;
  }
  try {
    await launcher.submit(program, { args, signal: stopper.signal });
    return ExitStatus.Success;
  } catch (error) {
    // Only a thread that could not be ended keeps the process alive for this long.
    void launcher.close().then(() => setTimeout(killProcess, STUCK_THREAD_MS).unref());
    const wasStopped =
      error instanceof MpiError &&
      error.cause === stopper.signal.reason &&
      stopStatus !== undefined;
    const shouldReport = launcher.prepareToExit(error);
    if (shouldReport && (!wasStopped || stopStatus !== ExitStatus.Success)) report(error);
    return wasStopped ? (stopStatus ?? ExitStatus.Failure) : statusOf(error);
  } finally {
    await launcher.close();
  }
}

/** Kills the process, because `process.exit` would wait for the stuck thread, perhaps for ever. */
function killProcess(): void {
  writeReport("nicmpi: a rank is stuck in a system call or native code: killing the process\n");
  process.kill(process.pid, "SIGKILL");
}

export function statusOf(error: unknown): number {
  if (error instanceof MissingProgramError) return ExitStatus.Usage;
  if (!(error instanceof MpiError) || error.exitCode === undefined) return ExitStatus.Failure;
  // Only the low byte reaches the shell, and 256 must not pass for success.
  return error.exitCode === 0 ? 0 : error.exitCode & 0xff || ExitStatus.Failure;
}

export function report(error: unknown): void {
  reported = error;
  writeReport(`${withAdviceOnDescriptors(describeFailure(error))}\n`);
}

function describeFailure(error: unknown): string {
  if (!(error instanceof MpiError)) return `nicmpi: ${inspect(error)}`;
  const heading = `nicmpi: ${error.code}: `;
  if (
    error.code === "ERR_MPI_RANK_FAILED" &&
    error.cause instanceof Error &&
    wasCarried(error.cause)
  ) {
    // The cause is shown in full, so the summary of it in the message would only repeat it.
    return `${heading}${error.message.split(": ")[0]}\n${inspect(error.cause)}`;
  }
  // An error from inside a rank's MPI call has stack frames that show the program's line.
  const frames = wasCarried(error) ? programFrames(String(error.stack)) : [];
  return [heading + error.message, ...frames].join("\n");
}
