/**
 * A process that is killed cannot remove its temporary folders, so the next one to compile a
 * program does. A folder's name identifies its process from the moment that the folder exists:
 *
 *   nicmpi-HOST.BOOT.NAMESPACE-PID-RANDOM
 *
 * A process id is meaningful only within one scope: a machine, a boot and a pid namespace. Several
 * scopes may share the temporary directory, so a folder from another scope is left alone.
 */
import { readFileSync, readlinkSync } from "node:fs";
import { lstat, readdir, rm } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";

/**
 * The prefix of the folder names in this process's scope, whose process ids it can check. It is
 * undefined on Linux without /proc, where the scope cannot be identified.
 */
function scopePrefix(): string | undefined {
  const host = hostname()
    .replace(/[^\w.]/g, "_")
    .slice(0, 64);
  if (process.platform !== "linux") return `nicmpi-${host}-`;
  try {
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").replace(/\W/g, "");
    const namespace = readlinkSync("/proc/self/ns/pid").replace(/\D/g, "");
    return `nicmpi-${host}.${boot}.${namespace}-`;
  } catch {
    return undefined;
  }
}

/** What the name of each of this process's temporary folders starts with. */
export function ownFolderPrefix(): string {
  return `${scopePrefix() ?? "nicmpi-"}${process.pid}-`;
}

/** Removes from `directory` the folders of this user's ended processes. It never rejects. */
export async function removeStaleFolders(directory: string): Promise<void> {
  const prefix = scopePrefix();
  if (prefix === undefined) return;
  const names = await readdir(directory).catch(() => []);
  const stale = names.filter((name) => {
    const pid = name.startsWith(prefix) && /^(\d+)-\w{6}$/.exec(name.slice(prefix.length))?.[1];
    return typeof pid === "string" && hasEnded(Number(pid));
  });
  await Promise.allSettled(stale.map((name) => removeIfOwned(join(directory, name))));
}

async function removeIfOwned(folder: string): Promise<void> {
  const stats = await lstat(folder);
  const isOwned = stats.uid === (process.geteuid?.() ?? stats.uid);
  if (isOwned && stats.isDirectory()) await rm(folder, { recursive: true, force: true });
}

/** If the id has been reused, the stale folder only stays until the new process has ended too. */
function hasEnded(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return isZombie(pid);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

/** In a container with no init process, a killed orphan stays a zombie. */
function isZombie(pid: number): boolean {
  try {
    // A /proc that was mounted for another pid namespace describes other processes.
    if (readlinkSync("/proc/self") !== String(process.pid)) return false;
    return /^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, "latin1"));
  } catch {
    return false;
  }
}
