/**
 * A process that is killed cannot remove its temporary folders, so the next one does. Each name
 * says whose the folder is, from the moment that it exists:
 *
 *   nicmpi-HOST.BOOT.NAMESPACE-PID-RANDOM
 *
 * A process id means something only on one host, in one boot and in one pid namespace, and others
 * may share the temporary directory. A folder from any other is therefore left alone.
 */
import { readFileSync, readlinkSync } from "node:fs";
import { lstat, readdir, rm } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";

/** The start of the names whose process ids this process can check. Without /proc, Linux has none. */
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

/** Removes from `directory` the folders of this user's processes that have ended. It never fails. */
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

/** A reused id only keeps a stale folder until that process has ended too. */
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
