/**
 * Prepares a job's checkpoint folder for `Launcher`. It makes and locks the folder, and works out
 * the job's identity, by which a restore recognises a checkpoint of the same program and input.
 */
import { readFileSync, realpathSync } from "node:fs";
import { relative, resolve } from "node:path";
import type { CheckpointSettings, JobIdentity } from "../../checkpoint/identity.js";
import { sha256 } from "../../crypto.js";
import { MpiError } from "../../errors.js";
import { makeFolder } from "../../io/system.js";
import { v8BytesOf } from "../node-compat/v8-bytes.js";
import { warn } from "../stdio/terminal.js";
import type { RankTask } from "../threads/protocol.js";
import { lockFolder } from "./folder-lock.js";
import { type JobData, valueOf } from "./job-data.js";

type Work = Pick<RankTask, "program" | "args" | "data">;

/** Returns "" if the job has no data, or data with no bytes to compare, such as a Blob. */
function digestOfData(jobData: JobData): string {
  const data = valueOf(jobData);
  if (data === undefined) return "";
  try {
    // V8's serialisation depends on how an Array was built, and the digests in saved checkpoints
    // are those of a structured clone.
    return sha256(v8BytesOf(structuredClone(data)));
  } catch {
    return "";
  }
}

/** Returns "" if the file has been removed since the world compiled it. */
function digestOfSource(path: string): string {
  try {
    return sha256(readFileSync(path));
  } catch {
    return "";
  }
}

function identityOf(
  { program: { realEntry, source }, args, data }: Work,
  folder: string,
): JobIdentity {
  return {
    path: realEntry,
    relativePath: relative(realpathSync(folder), realEntry),
    sourceDigest: source === undefined ? digestOfSource(realEntry) : sha256(Buffer.from(source)),
    dataDigest: digestOfData(data),
    args,
  };
}

/**
 * Makes the folder. The *lead*, which is the process that holds rank 0, also locks it and returns
 * the function that unlocks it. A folder that cannot be written can still be restored from, so that
 * causes only a warning.
 */
function claim(folder: string, isLead: boolean): (() => void) | undefined {
  try {
    makeFolder(folder);
  } catch (cause) {
    const problem = `cannot make the checkpoint folder '${folder}': ${(cause as Error).message}`;
    throw new MpiError("ERR_MPI_ARGUMENT", problem, { cause });
  }
  try {
    // A job's processes may share the folder, so only one of them locks it.
    return isLead ? lockFolder(folder) : undefined;
  } catch (error) {
    if (error instanceof MpiError) throw error;
    const reason = (error as Error).message;
    warn(`checkpoints cannot be saved in '${folder}': ${reason}`);
    return undefined;
  }
}

/**
 * Holds the job's checkpoint folder, if it has one, for as long as `run` takes. `run` is given the
 * outcome of claiming the folder as a promise, so that it can pass a failure on to other processes.
 */
export async function withCheckpointFolder<T>(
  given: string | undefined,
  work: Work,
  isLead: boolean,
  run: (claiming: Promise<CheckpointSettings | undefined>) => Promise<T>,
): Promise<T> {
  let unlock: (() => void) | undefined;
  const open = (): CheckpointSettings | undefined => {
    if (given === undefined) return undefined;
    const folder = resolve(given);
    unlock = claim(folder, isLead);
    return { folder, identity: identityOf(work, folder) };
  };
  try {
    return await run(Promise.resolve().then(open));
  } finally {
    unlock?.();
  }
}
