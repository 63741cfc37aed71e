/**
 * Keeps a second job on this machine out of a checkpoint folder. Node has no `flock`, so each job
 * makes an empty file whose name says who it is, and then looks for others. Two that start together
 * may both give up, but never both go on. The file of a process that has been killed is removed.
 */
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { loadCrypto } from "../../crypto.js";
import { MpiError } from "../../errors.js";

/** The machine, the process id, the stamp, and a random part for jobs that share a process. */
const NAME = /^nicmpi-([\da-f]{8})-(\d+)-([\da-f]{8})-[\da-f]{8}\.lock$/;
/** Fields of /proc/PID/stat, counted from the one after the command's name. */
const STATE = 0;
const START_TIME = 19;

function shortDigest(text: string): string {
  return loadCrypto().createHash("sha256").update(text).digest("hex").slice(0, 8);
}

/** Tells a process from an earlier one with its id, where the system can. Undefined if it is dead. */
function startTimeOf(pid: number): string | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EPERM") return undefined;
  }
  try {
    const status = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = status.slice(status.lastIndexOf(")") + 2).split(" ");
    return fields[STATE] === "Z" ? undefined : fields[START_TIME];
  } catch {
    return "unknown";
  }
}

/** The folder is part of it, so that a copy of a folder in use is not locked too. */
function stampOf(pid: number, folder: string): string {
  return shortDigest(`${startTimeOf(pid)} ${statSync(folder).ino}`);
}

/** Returns what unlocks it. */
export function lockFolder(folder: string): () => void {
  const machine = shortDigest(hostname());
  const random = loadCrypto().randomBytes(4).toString("hex");
  const own = `nicmpi-${machine}-${process.pid}-${stampOf(process.pid, folder)}-${random}.lock`;
  const remove = (name: string): void => {
    try {
      rmSync(join(folder, name), { force: true });
    } catch {
      // It stops counting when its process ends.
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
