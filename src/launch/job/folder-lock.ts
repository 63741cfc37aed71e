/**
 * Keeps a second job on this machine out of a checkpoint folder. Node has no `flock`, so each job
 * makes an empty lock file whose name identifies it, and then looks for other such files. Two jobs
 * that start together may both fail, but never both go on. A lock file whose process has died is
 * removed.
 */
import { readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { loadCrypto, sha256 } from "../../crypto.js";
import { MpiError } from "../../errors.js";
import { statFields } from "../pool/proc-files.js";

/**
 * A lock file's name holds a digest of the host name, the process id, a stamp (see `stampOf`), and
 * a random part that distinguishes jobs in one process.
 */
const NAME = /^nicmpi-([\da-f]{8})-(\d+)-([\da-f]{8})-[\da-f]{8}\.lock$/;
/** These are indices of fields in /proc/PID/stat, where 0 is the one after the command's name. */
const STATE = 0;
const START_TIME = 19;

function shortDigest(text: string): string {
  return sha256(text).slice(0, 8);
}

/**
 * Returns a process's start time, which distinguishes it from an earlier process with the same id.
 * The result is "unknown" where /proc cannot be read, and undefined if the process is dead.
 */
function startTimeOf(pid: number): string | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EPERM") return undefined;
  }
  const fields = statFields(`/proc/${pid}/stat`);
  if (fields === undefined) return "unknown";
  return fields[STATE] === "Z" ? undefined : fields[START_TIME];
}

/**
 * Returns a digest of the process's start time and the folder's inode. The inode is included so
 * that a copy of a locked folder is not locked too.
 */
function stampOf(pid: number, folder: string): string {
  return shortDigest(`${startTimeOf(pid)} ${statSync(folder).ino}`);
}

/** Locks the folder, or throws if another job holds it. Returns the function that unlocks it. */
export function lockFolder(folder: string): () => void {
  const machine = shortDigest(hostname());
  const random = loadCrypto().randomBytes(4).toString("hex");
  const own = `nicmpi-${machine}-${process.pid}-${stampOf(process.pid, folder)}-${random}.lock`;
  const remove = (name: string): void => {
    try {
      rmSync(join(folder, name), { force: true });
    } catch {
      // A lock file that cannot be removed is ignored once its process has ended.
    }
  };
  const unlock = (): void => remove(own);
  writeFileSync(join(folder, own), "", { flag: "wx" });
  for (const name of readdirSync(folder)) {
    const [, itsMachine, pid, stamp] = NAME.exec(name) ?? [];
    if (name === own || itsMachine !== machine) continue;
    if (stamp !== stampOf(Number(pid), folder)) {
      remove(name);
      continue;
    }
    unlock();
    throw new MpiError(
      "ERR_MPI_ARGUMENT",
      `the checkpoint folder '${folder}' is in use by a job in process ${pid}, which holds ${name}. ` +
        "Give each job its own folder",
    );
  }
  return unlock;
}
