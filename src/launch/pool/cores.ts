/**
 * Finds how many cores this process may use, from its CPU affinity, the quota of its control group
 * (cgroup) and NICMPI_CORES. That sets the default number of ranks, and when threads spin.
 */
import { availableParallelism } from "node:os";
import { posix } from "node:path";
import { readIfThere } from "./proc-files.js";

/** Converts a CPU quota to cores. "max", -1 and a missing file all mean that there is no limit. */
function coresOf(quota: string, period: string): number {
  const cores = Number(quota) / Number(period);
  return cores > 0 ? cores : Infinity;
}

/** Returns the paths of a control group and of all its ancestors. */
function groupsFrom(group = "/"): string[] {
  return group === "/" ? [group] : [group, ...groupsFrom(posix.dirname(group))];
}

/**
 * Returns the path of a version 1 control group within the cpu controller's mount. A container may
 * mount only its own subtree, while /proc/self/cgroup still gives the whole path.
 */
function withinMount(group: string | undefined, mounts: string): string | undefined {
  const root = /^\S+ \S+ \S+ (\/\S+) \/sys\/fs\/cgroup\/(?:\w+,)?cpu[ ,]/m.exec(mounts)?.[1];
  if (root === undefined || !`${group}/`.startsWith(`${root}/`)) return group;
  return group?.slice(root.length) || "/";
}

/** Returns the tightest CPU quota, in cores, on this process's control group or its ancestors. */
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

/** Returns a mask of the cores that a process may run on, or 0 if /proc does not show it. */
export function affinityOf(pid: number | "self"): bigint {
  const mask = /^Cpus_allowed:(.*)$/m.exec(readIfThere(`/proc/${pid}/status`))?.[1] ?? "";
  return BigInt(`0x0${mask.replace(/[\s,]/g, "")}`);
}

/** Returns the count in NICMPI_CORES, which overrides the system's, if it is set and valid. */
export function statedCores(): number | undefined {
  const stated = Number(process.env.NICMPI_CORES);
  return Number.isInteger(stated) && stated > 0 ? stated : undefined;
}

/** Counts the usable cores. The quota is read here because Node 20's own count ignores it. */
export function usableCores(): number {
  return statedCores() ?? Math.max(1, Math.floor(Math.min(availableParallelism(), cgroupCores())));
}
