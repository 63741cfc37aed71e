// What nicmpi makes of a launcher's variables, and of the machine that it was started on.
import { symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, expect, test } from "vitest";
import { abiOf } from "../../src/fabric/mpi/abi.js";
import { shareOf } from "../../src/launch/cluster/core-share.js";
import { startOf } from "../../src/launch/cluster/environment.js";
import { libraryCandidates } from "../../src/launch/cluster/libraries.js";
import { cgroupCores } from "../../src/launch/pool/cores.js";
import { folderWith } from "../support/command.js";

test.each([
  [{}, 1, false],
  [{ SLURM_NTASKS: "4" }, 1, false],
  [{ SLURM_STEP_NUM_TASKS: "4" }, 4, true],
  [{ SLURM_STEP_NUM_TASKS: "1", PMIX_NAMESPACE: "job" }, 1, false],
  [{ SLURM_STEP_NUM_TASKS: "1", OMPI_COMM_WORLD_SIZE: "8" }, 8, true],
  [{ PMI_SIZE: "3" }, 3, true],
  [{ PMI_PORT: "host:1", PMI_ID: "0", SLURM_STEP_NUM_TASKS: "1" }, 1, true],
  [{ PMI_PORT: "host:1", PMI_ID: "2" }, 3, true],
  [{ PALS_APID: "job", PALS_RANKID: "1" }, 2, true],
  [{ PMIX_NAMESPACE: "job", PMIX_RANK: "0" }, 1, true],
])("%j means at least %i processes", (environment, processes, mayBeSeveral) => {
  expect(startOf(environment)).toMatchObject({ processes, mayBeSeveral });
});

describe("with SLURM_PTY_PORT set", () => {
  const slurm = { SLURM_STEP_NUM_TASKS: "4", SLURM_PTY_PORT: "1", SLURM_TASK_PID: "-1" };
  const shell = { group: 7, hasTerminal: true };
  const command = { group: 8, hasTerminal: true };
  const [batch, child] = [7, 8].map((group) => ({ group, hasTerminal: false }));

  test.each([
    ["a command typed in the shell", 1, shell, command, {}],
    ["the same under --mpi=pmi2", 1, shell, command, { PMI_SIZE: "4", PMI_FD: "9" }],
    ["the same under --mpi=pmix", 1, shell, command, { PMIX_NAMESPACE: "job", PMIX_RANK: "3" }],
    ["a detached child of the shell", 1, shell, child, {}],
    ["a container in the shell", 1, undefined, command, {}],
    ["the task of srun --pty itself", 4, shell, shell, {}],
    ["a task of an srun typed in the shell", 4, batch, child, {}],
    ["Open MPI's mpirun typed in the shell", 2, shell, command, { OMPI_COMM_WORLD_SIZE: "2" }],
    ["Hydra typed in the shell", 2, shell, command, { PMI_SIZE: "2", MPI_LOCALNRANKS: "2" }],
  ])("%s has %i processes", (_, processes, task, own, more) => {
    const status = (pid) => (pid === process.pid ? own : task);
    expect(startOf({ ...slurm, ...more }, status).processes).toBe(processes);
  });
});

test.each([
  ["unbound on one host", 8, Infinity, [0xffn, 0xffn], 4],
  ["bound apart", 4, Infinity, [0x0fn, 0xf0n], 4],
  ["two to a socket", 4, Infinity, [0x0fn, 0x0fn, 0xf0n, 0xf0n], 2],
  ["bound apart under one quota", 4, 4, [0x0fn, 0xf0n], 2],
  ["with no known binding", 8, Infinity, [0n, 0n], 4],
  ["more than the cores", 1, Infinity, [1n, 1n], 1],
])("processes that are %s share the cores", (_, bound, limit, masks, share) => {
  const all = masks.map((affinity) => ({ host: "here", affinity }));
  const elsewhere = { host: "there", affinity: 0xffn };
  expect(shareOf(all[0], [...all, elsewhere], bound, limit)).toBe(share);
});

describe("a CPU quota", () => {
  const version1 = (group, cores) => ({
    [join("/sys/fs/cgroup/cpu", group, "cpu.cfs_quota_us")]: String(cores ? cores * 1000 : -1),
    [join("/sys/fs/cgroup/cpu", group, "cpu.cfs_period_us")]: "1000",
  });
  const mount = (root) => ({
    "/proc/self/mountinfo": `37 36 0:33 ${root} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu`,
  });
  const nested = "5:cpuset:/other\n4:cpu,cpuacct:/a/b\n0::/";

  test.each([
    ["of the process's own group", nested, { ...version1("/a/b", 3), ...version1("/other", 1) }, 3],
    ["of a group above", nested, { ...version1("/a/b", 6), ...version1("/a", 2) }, 2],
    ["of a container", nested, { ...mount("/a/b"), ...version1("/", 5) }, 5],
    [
      "within a container",
      nested,
      { ...mount("/a"), ...version1("/", 5), ...version1("/b", 4) },
      4,
    ],
    ["of -1", nested, version1("/a/b", 0), Infinity],
    ["of version 2", "0::/a/b", { "/sys/fs/cgroup/a/cpu.max": "1500 1000" }, 1.5],
  ])("%s counts", (_, membership, files, cores) => {
    const all = { "/proc/self/cgroup": membership, ...files };
    expect(cgroupCores((path) => all[path] ?? "")).toBe(cores);
  });
});

describe.runIf(process.platform === "linux")("the first library tried", () => {
  const root = folderWith({
    "own/bin/mpirun": "",
    "own/lib/libmpi.so.12": "",
    "module/libmpi.so.12": "",
    "cray/libmpi_gnu.so.12": "",
    "open/libmpi.so.40": "",
    "open/libmpi.so": "",
  });
  const at = (path) => join(root, path);
  symlinkSync(at("own/bin/mpirun"), at("mpirun"));
  const system = "/usr/bin/hydra_pmi_proxy";
  const module = { LD_LIBRARY_PATH: `${at("open")}:${at("module")}` };

  test.each([
    ["own/lib/libmpi.so.12", module, at("own/bin/hydra_pmi_proxy")],
    ["module/libmpi.so.12", module, system],
    ["cray/libmpi_gnu.so.12", { CRAY_LD_LIBRARY_PATH: at("cray") }, null],
    ["own/lib/libmpi.so.12", { PATH: root }, null],
  ])("is %s", (expected, environment, daemon) => {
    expect(relative(root, libraryCandidates(["MPICH"], environment, daemon)[0])).toBe(expected);
  });

  test("is the system's under the system's launcher, whatever else is on PATH", () => {
    expect(libraryCandidates(["MPICH"], { PATH: root }, system)[0]).toBe("libmpich.so.12");
  });
});

test("a version of the standard ABI that is not known is not taken for its maker's own", () => {
  expect(abiOf("MPICH Version: 9.0", 2)).toBeUndefined();
});
