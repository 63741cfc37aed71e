/**
 * Reads Linux's /proc to learn about the processes that started this one, such as an MPI launcher's
 * daemon. On other systems the lookups find nothing.
 */
import { readlinkSync } from "node:fs";
import { basename } from "node:path";
import { statFields } from "../pool/proc-files.js";

/** The daemons with which Open MPI and Hydra (MPICH's launcher) start processes on a machine. */
const MPI_DAEMON = /^(orterun|orted|prte|prterun|prted|hydra_pmi_proxy|pmi_proxy)$/;

export interface ProcessStatus {
  parent: number;
  /** The id of the process group. */
  group: number;
  hasTerminal: boolean;
}

export function processStatusOf(pid: number): ProcessStatus | undefined {
  const fields = statFields(`/proc/${pid}/stat`);
  if (fields === undefined) return undefined;
  const [, parent, group, , terminal] = fields;
  return { parent: Number(parent), group: Number(group), hasTerminal: terminal !== "0" };
}

/** Returns the target of a /proc link such as "exe" or "fd/3", or "" if it cannot be read. */
export function linkOf(pid: number, name: string): string {
  try {
    return readlinkSync(`/proc/${pid}/${name}`);
  } catch {
    return "";
  }
}

/** Returns the ids of this process's ancestors, starting with its parent. */
export function ancestors(): number[] {
  const pids: number[] = [];
  for (let pid = process.ppid; pid > 0; pid = processStatusOf(pid)?.parent ?? 0) pids.push(pid);
  return pids;
}

export function isMpiDaemon(pid: number): boolean {
  return MPI_DAEMON.test(basename(linkOf(pid, "exe")));
}
