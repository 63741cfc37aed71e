// Three hosts in namespaces of this machine. Each test makes its own, and they end with the test.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { CLI, folderWith, ROOT, start } from "../../../support/command.js";
import { launcherOf } from "../../../support/launchers.js";

const SUPPORT = join(ROOT, "test/slow/hosts/support");
const NAMESPACES = ["--pid", "--fork", "--kill-child", "--mount-proc", "--net"];
const HOSTS = ["h1", "h2", "h3"];

const ENVIRONMENT = [
  "OMPI_ALLOW_RUN_AS_ROOT=1",
  "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
  `HYDRA_LAUNCHER_EXEC=${SUPPORT}/bin/ssh`,
  "SLURM_CONF=/run/slurm-test/slurm.conf",
];

/** Whether a shell command succeeds. If it does not, the tests that need it are skipped, except in CI. */
export function has(what, command) {
  if (spawnSync("bash", ["-c", command]).status === 0) return true;
  if (process.env.CI) throw new Error(`these tests need ${what}, and CI must not skip them`);
  console.warn(`Skipping the tests that need ${what}.`);
  return false;
}

export const CAN_MAKE_HOSTS = has(
  "iproute2, and the right to make namespaces as root",
  `unshare ${NAMESPACES.join(" ")} ip link add switch type bridge`,
);

/**
 * Makes the hosts, and a shared folder with `files` in which the package is installed. On the hosts,
 * `mpirun` is the named launcher's. `shell` runs a command line in that folder, on h1.
 */
export async function makeHosts({ onTestFinished }, launcher, files) {
  const folder = folderWith({ hosts: `${HOSTS.join("\n")}\n`, ...files });
  for (const name of ["bin", "node_modules/.bin"])
    mkdirSync(join(folder, name), { recursive: true });
  symlinkSync(ROOT, join(folder, "node_modules/nicmpi"));
  symlinkSync(CLI, join(folder, "node_modules/.bin/nicmpi"));
  // A symbolic link would not do, as MPICH looks for its proxy beside the name that it was run by.
  const mpirun = execFileSync("which", [launcherOf(launcher)[0]], { encoding: "utf8" }).trim();
  writeFileSync(join(folder, "bin/mpirun"), `#!/bin/sh\nexec ${mpirun} "$@"\n`, { mode: 0o755 });
  const folders = [join(folder, "bin"), join(SUPPORT, "bin"), dirname(process.execPath)];
  const env = { PATH: [...folders, process.env.PATH, "/usr/sbin"].join(":") };

  const init = start("unshare", [...NAMESPACES, join(SUPPORT, "make-hosts")], { env, input: null });
  let isOver = false;
  onTestFinished(async () => {
    isOver = true;
    init.child.stdin.end();
    await init.ended;
  });
  await init.printed("ready");

  const namespaces = `/proc/${init.child.pid}/ns`;
  const enter = [`--pid=${namespaces}/pid_for_children`, `--mount=${namespaces}/mnt`];
  const shell = (line) => {
    const script = `cd ${folder} && export ${ENVIRONMENT.join(" ")} && ${line}`;
    return start("nsenter", [...enter, "ssh", "h1", script], { env }).ended;
  };

  /** Waits until a command that `record` runs has ended on every host, and tells how, by host. */
  const recorded = async (launch) => {
    let failure;
    void launch.then(({ stdout, stderr }) => (failure = `mpirun ended\n${stdout}${stderr}`));
    const errors = () =>
      HOSTS.filter((host) => existsSync(join(folder, `${host}.stderr`))).map(
        (host) => `${host}: ${read(host, "stderr")}`,
      );
    const read = (host, kind) => readFileSync(join(folder, `${host}.${kind}`), "utf8");
    while (!HOSTS.every((host) => existsSync(join(folder, `${host}.status`)))) {
      if (isOver || failure !== undefined)
        throw new Error([failure ?? "the test is over", ...errors()].join("\n"));
      await delay(50);
    }
    return HOSTS.map((host) => ({
      status: Number(read(host, "status")),
      stdout: read(host, "stdout"),
      stderr: read(host, "stderr"),
    }));
  };
  return { shell, recorded };
}
