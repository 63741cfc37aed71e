/** What Linux's /proc tells of the processes that started this one. Elsewhere none is found. */
import { readlinkSync } from "node:fs";
import { basename } from "node:path";
import { readIfThere } from "../pool/cores.js";

/** The programs of Open MPI and of Hydra that start a job's processes on a machine. */
const MPI_DAEMON = /^(orterun|orted|prte|prterun|prted|hydra_pmi_proxy|pmi_proxy)$/;

export interface ProcessStatus {
  parent: number;
  group: number;
  hasTerminal: boolean;
}

export function processStatusOf(pid: number): ProcessStatus | undefined {
  const stat = readIfThere(`/proc/${pid}/stat`);
  if (stat === "") return undefined;
  // The fields follow the program's name, which is in parentheses and may hold any character.
  const [, parent, group, , terminal] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return { parent: Number(parent), group: Number(group), hasTerminal: terminal !== "0" };
}

/** Where a link such as "exe" or "fd/3" of a process leads, or "" if that cannot be seen. */
export function linkOf(pid: number, name: string): string {
  try {
    return readlinkSync(`/proc/${pid}/${name}`);
  } catch {
    return "";
  }
}

/** The parent comes first. */
export function ancestors(): number[] {
  const pids: number[] = [];
  for (let pid = process.ppid; pid > 0; pid = processStatusOf(pid)?.parent ?? 0) pids.push(pid);
  return pids;
}

export function isMpiDaemon(pid: number): boolean {
  return MPI_DAEMON.test(basename(linkOf(pid, "exe")));
}
