// The system's MPI launchers, for the tests and for vitest's configuration.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

/** A file of one of the MPIs that .ci/install-mpis installs, or undefined if it is not there. */
export function installed(path) {
  const file = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "nicmpi-ci", path);
  return existsSync(file) ? file : undefined;
}

/** Debian names each one's own mpirun. Elsewhere there is only the plain name. */
function find(suffix, mark) {
  const isOurs = (name) => mark.test(spawnSync(name, ["--version"], { encoding: "utf8" }).stdout);
  return [`mpirun.${suffix}`, "mpirun"].find(isOurs);
}

const OPEN_MPI_FLAGS = [
  ...(process.getuid?.() === 0 ? ["--allow-run-as-root"] : []),
  ..."--oversubscribe --mca btl self,tcp --mca btl_tcp_if_include lo".split(" "),
];

const KINDS = {
  "Open MPI": () => [find("openmpi", /Open MPI|OpenRTE/), ...OPEN_MPI_FLAGS],
  MPICH: () => [find("mpich", /HYDRA/)],
  "Open MPI 5": () => [installed("openmpi-5/bin/mpirun"), ...OPEN_MPI_FLAGS],
  "MPICH 5": () => [installed("mpich-5/bin/mpirun")],
};

/** The system's own, which get every test. */
export const LAUNCHER_NAMES = ["Open MPI", "MPICH"];
export const NEWER_LAUNCHER_NAMES = ["Open MPI 5", "MPICH 5"];

/** The command and its first arguments, or undefined if it is not installed and CI does not insist. */
export function launcherOf(name) {
  const command = KINDS[name]();
  if (command[0] !== undefined) return command;
  if (process.env.CI) throw new Error(`${name} is not installed, and CI must not skip its tests`);
  return undefined;
}
