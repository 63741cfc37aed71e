import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { posix } from "node:path";

export function readIfThere(path: string): string {
  try {
    return readFileSync(path, "utf8").trim();
  } catch {
    return "";
  }
}

/** "max", -1 and a missing file all mean no limit. */
function coresOf(quota: string, period: string): number {
  const cores = Number(quota) / Number(period);
  return cores > 0 ? cores : Infinity;
}

/** A control group and all above it. */
function groupsFrom(group = "/"): string[] {
  return group === "/" ? [group] : [group, ...groupsFrom(posix.dirname(group))];
}

/**
 * The path of a version 1 group within the cpu controller's mount. A container may mount just its own
 * part of the hierarchy, while /proc/self/cgroup still gives the whole path.
 */
function withinMount(group: string | undefined, mounts: string): string | undefined {
  const root = /^\S+ \S+ \S+ (\/\S+) \/sys\/fs\/cgroup\/(?:\w+,)?cpu[ ,]/m.exec(mounts)?.[1];
  if (root === undefined || !`${group}/`.startsWith(`${root}/`)) return group;
  return group?.slice(root.length) || "/";
}

/** The tightest CPU quota on this process's control group or any above it. */
export function cgroupCores(read = readIfThere): number {
  const membership = read("/proc/self/cgroup");
  const version1 = /^\d+:(?:[^:\n]*,)?cpu(?:,[^:\n]*)?:(\/.*)$/m.exec(membership)?.[1];
  const version2 = /^0::(\/.*)$/m.exec(membership)?.[1];
  const mounted = version1 && withinMount(version1, read("/proc/self/mountinfo"));
  const quotas1 = groupsFrom(mounted).map((group) => {
    const [quota, period] = ["cpu.cfs_quota_us", "cpu.cfs_period_us"].map((name) =>
      read(posix.join("/sys/fs/cgroup/cpu", group, name)),
    );
    return coresOf(quota, period);
  });
  const quotas2 = groupsFrom(version2).map((group) => {
    const [quota, period] = read(posix.join("/sys/fs/cgroup", group, "cpu.max")).split(" ");
    return coresOf(quota, period);
  });
  return Math.min(...quotas1, ...quotas2);
}

/** A bit for each core that a process may run on, or 0 where /proc does not tell. */
export function affinityOf(pid: number | "self"): bigint {
  const mask = /^Cpus_allowed:(.*)$/m.exec(readIfThere(`/proc/${pid}/status`))?.[1] ?? "";
  return BigInt(`0x0${mask.replace(/[\s,]/g, "")}`);
}

/** NICMPI_CORES overrides what the system says. */
export function statedCores(): number | undefined {
  const stated = Number(process.env.NICMPI_CORES);
  return Number.isInteger(stated) && stated > 0 ? stated : undefined;
}

/** Node 20's own count ignores a container's quota. */
export function usableCores(): number {
  return statedCores() ?? Math.max(1, Math.floor(Math.min(availableParallelism(), cgroupCores())));
}
