/** Lists the places where join.ts looks for the MPI library that belongs to the MPI launcher. */
import { existsSync, realpathSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { ancestors, isMpiDaemon, linkOf } from "./ancestors.js";

export type Implementation = "Open MPI" | "MPICH";

const IS_MAC = process.platform === "darwin";

/** Cray names its MPICH for the compiler that built it. */
const CRAY = ["cray", "gnu", "intel", "nvidia", "amd", "aocc"].map((by) => `libmpi_${by}.so.12`);

const NAMES: Record<Implementation, string[]> = IS_MAC
  ? { "Open MPI": ["libmpi.40.dylib"], MPICH: ["libmpi.12.dylib", "libmpich.12.dylib"] }
  : { "Open MPI": ["libmpi.so.40"], MPICH: ["libmpich.so.12", "libmpi.so.12", ...CRAY] };

/** These names may belong to any implementation, so they are tried after all the specific ones. */
const NEUTRAL_NAMES = IS_MAC
  ? ["libmpi_abi.1.dylib", "libmpi.dylib"]
  : ["libmpi_abi.so.1", "libmpi.so"];

/** The dynamic linker does not search Homebrew's folders. */
const HOMEBREW = ["/opt/homebrew/lib", "/usr/local/lib", "/home/linuxbrew/.linuxbrew/lib"];

function foldersIn(list = ""): string[] {
  return list.split(delimiter).filter((folder) => folder !== "");
}

function existing(folders: readonly string[], names: readonly string[]): string[] {
  return folders.flatMap((folder) => names.map((name) => join(folder, name))).filter(existsSync);
}

/** Returns the library folders of a program's installation. Intel MPI uses lib/release. */
function foldersBeside(program: string | undefined): string[] {
  if (program === undefined) return [];
  const prefix = dirname(dirname(program));
  // The system's libraries are left to the dynamic linker, so that LD_LIBRARY_PATH precedes them.
  if (prefix === "/usr" || prefix === "/") return [];
  return ["lib", "lib64", "lib/release"].map((folder) => join(prefix, folder));
}

function runningDaemon(): string | undefined {
  const pid = ancestors().find(isMpiDaemon);
  return pid === undefined ? undefined : linkOf(pid, "exe");
}

/**
 * Returns the paths and file names to try, likeliest first. Each folder is searched for every name
 * before the next folder is, because the dynamic linker would find the system's library under one
 * name before the user's under another. `daemon` is the path of the MPI launcher's daemon that
 * started this process, or null if none did.
 */
export function libraryCandidates(
  implementations: readonly Implementation[],
  environment = process.env,
  daemon = runningDaemon() ?? null,
): string[] {
  const names = implementations.flatMap((implementation) => NAMES[implementation]);
  const mpirun = daemon === null ? existing(foldersIn(environment.PATH), ["mpirun"]) : [];
  const folders = [
    ...foldersBeside(daemon ?? undefined),
    ...foldersIn(IS_MAC ? environment.DYLD_LIBRARY_PATH : environment.LD_LIBRARY_PATH),
    ...foldersIn(environment.CRAY_LD_LIBRARY_PATH),
    ...foldersBeside(mpirun.map((path) => realpathSync(path))[0]),
  ];
  const search = (some: string[]): string[] => [
    ...existing(folders, some),
    ...some,
    ...existing(HOMEBREW, some),
  ];
  return [...new Set([...search(names), ...search(NEUTRAL_NAMES)])];
}
