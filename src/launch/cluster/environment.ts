/**
 * Reads the environment variables that an MPI launcher (mpirun, mpiexec or srun) sets, to learn
 * whether one started this process, and which.
 */
import { availableParallelism, cpus } from "node:os";
import { affinityOf } from "../pool/cores.js";
import { processStatusOf } from "./ancestors.js";
import type { Implementation } from "./libraries.js";

type Environment = NodeJS.ProcessEnv;

interface LauncherKind {
  /** The variables that identify the launcher, if all are set. `hideLauncher` removes the first. */
  marks: string[];
  /** The variable that holds the number of processes. Without one, that is known after MPI_Init. */
  size?: string;
  /** In the absence of `size`, the variable with this process's number, which bounds the count. */
  rank?: string;
  /** The MPI implementations whose libraries can join this launcher's job, likeliest first. */
  implementations: Implementation[];
  /** Whether Slurm's srun may be what set the variables in `marks`. */
  mayBeSlurm?: boolean;
}

/** The first entry that matches is used, because one launcher may run inside another. */
const LAUNCHERS: LauncherKind[] = [
  { marks: ["OMPI_COMM_WORLD_SIZE"], size: "OMPI_COMM_WORLD_SIZE", implementations: ["Open MPI"] },
  // The next two are Hydra, MPICH's launcher, with -pmi-port and without it.
  { marks: ["PMI_PORT", "PMI_ID"], rank: "PMI_ID", implementations: ["MPICH"] },
  { marks: ["PMI_SIZE", "MPI_LOCALNRANKS"], size: "PMI_SIZE", implementations: ["MPICH"] },
  {
    marks: ["PMI_SIZE"],
    size: "PMI_SIZE",
    implementations: ["MPICH", "Open MPI"],
    mayBeSlurm: true,
  },
  // This is Cray's mpiexec.
  { marks: ["PALS_APID"], rank: "PALS_RANKID", implementations: ["MPICH", "Open MPI"] },
  // Unlike SLURM_NTASKS, this is set by srun alone, and not for a whole batch script.
  {
    marks: ["SLURM_STEP_NUM_TASKS"],
    size: "SLURM_STEP_NUM_TASKS",
    implementations: ["Open MPI", "MPICH"],
    mayBeSlurm: true,
  },
  {
    marks: ["PMIX_NAMESPACE"],
    rank: "PMIX_RANK",
    implementations: ["Open MPI", "MPICH"],
    mayBeSlurm: true,
  },
];

/** What the environment shows of how this process was started. */
export interface Start {
  /** A lower bound on the number of processes that the launcher started. */
  processes: number;
  /** Whether the launcher has started several processes, or does not say how many. */
  mayBeSeveral: boolean;
  implementations: readonly Implementation[];
  /**
   * The value of PMI_FD, if MPI is to reach the launcher's process management interface (PMI)
   * through that file descriptor.
   */
  pmiDescriptor?: string;
}

/**
 * Whether this process was started from the shell of `srun --pty`, and not by srun itself. That
 * shell is the one Slurm task with a terminal, and puts each command in a new process group. An
 * srun that is typed there passes SLURM_PTY_PORT on to its tasks, so that variable alone does not
 * settle the question.
 */
function isFromSlurmShell(environment: Environment, status: typeof processStatusOf): boolean {
  if (environment.SLURM_PTY_PORT === undefined) return false;
  if (environment.SLURM_TASK_PID === undefined) return true;
  const [task, own] = [Number(environment.SLURM_TASK_PID), process.pid].map((pid) => status(pid));
  // A container may hide the Slurm task's process from /proc.
  if (task === undefined) return own?.hasTerminal ?? false;
  return task.hasTerminal && task.group !== own?.group;
}

export function startOf(environment = process.env, status = processStatusOf): Start {
  const launcher = LAUNCHERS.find(
    ({ marks, mayBeSlurm }) =>
      marks.every((mark) => environment[mark] !== undefined) &&
      !(mayBeSlurm && isFromSlurmShell(environment, status)),
  );
  if (launcher === undefined)
    return { processes: 1, mayBeSeveral: false, implementations: ["Open MPI", "MPICH"] };
  const { size, rank, implementations } = launcher;
  const numberIn = (name = ""): number => Number(environment[name]) | 0;
  const processes = Math.max(1, size === undefined ? numberIn(rank) + 1 : numberIn(size));
  return {
    processes,
    mayBeSeveral: size === undefined || processes > 1,
    implementations,
    pmiDescriptor: size === "PMI_SIZE" ? environment.PMI_FD : undefined,
  };
}

/**
 * Removes the variables that identify the MPI launcher, and returns them, so that a nicmpi that
 * this process starts does not take itself for one of the launcher's processes. The variables that
 * give a process's number stay, for a program to read.
 */
export function hideLauncher(): Environment {
  const hidden: Environment = {};
  for (const name of [...LAUNCHERS.map(({ marks }) => marks[0]), "PMI_FD"]) {
    if (name in process.env) hidden[name] = process.env[name];
    Reflect.deleteProperty(process.env, name);
  }
  return hidden;
}

/** Counts the machine's cores. In a container, the affinity of pid 1 shows which are available. */
function machineCores(): number {
  const allowed = affinityOf(1).toString(2).replaceAll("0", "").length;
  return Math.min(cpus().length, allowed || Infinity);
}

/** Returns a warning if this process is bound to fewer cores than its ranks could use. */
export function bindingWarning(ranks: number): string | undefined {
  const bound = availableParallelism();
  const cores = machineCores();
  if (bound >= Math.min(ranks, cores)) return undefined;
  return (
    `its ${ranks} ranks are bound to ${bound} of the machine's ${cores} cores. ` +
    "Give mpirun --bind-to none, or srun --cpu-bind=none and enough --cpus-per-task"
  );
}
