/** What an MPI launcher tells the processes that it starts. */
import { availableParallelism, cpus } from "node:os";
import { affinityOf } from "../pool/cores.js";
import { processStatusOf } from "./ancestors.js";
import type { Implementation } from "./libraries.js";

type Environment = NodeJS.ProcessEnv;

interface LauncherKind {
  /** It is this launcher if all these variables are set. Child processes are not given the first. */
  marks: string[];
  /** The variable that counts the processes. Without one, only MPI_Init can tell. */
  size?: string;
  /** Failing that, the variable with this process's number, which the count must exceed. */
  rank?: string;
  /** Whose libraries can join the job, likeliest first. */
  implementations: Implementation[];
  /** srun may be what set the marks. */
  mayBeSlurm?: boolean;
}

/** The first that matches counts, as one launcher may run inside another. */
const LAUNCHERS: LauncherKind[] = [
  { marks: ["OMPI_COMM_WORLD_SIZE"], size: "OMPI_COMM_WORLD_SIZE", implementations: ["Open MPI"] },
  // Hydra, with -pmi-port and without it.
  { marks: ["PMI_PORT", "PMI_ID"], rank: "PMI_ID", implementations: ["MPICH"] },
  { marks: ["PMI_SIZE", "MPI_LOCALNRANKS"], size: "PMI_SIZE", implementations: ["MPICH"] },
  {
    marks: ["PMI_SIZE"],
    size: "PMI_SIZE",
    implementations: ["MPICH", "Open MPI"],
    mayBeSlurm: true,
  },
  // Cray's mpiexec.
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

export interface Start {
  /** There are at least this many. */
  processes: number;
  /** The launcher has started several processes, or does not say how many. */
  mayBeSeveral: boolean;
  implementations: readonly Implementation[];
  /** PMI_FD, if this launcher is to be reached through it. */
  pmiDescriptor?: string;
}

/**
 * Whether this process was started from the shell of `srun --pty`, and not by srun itself. That shell
 * is the one task with a terminal, and puts each command in a new process group. An srun that is
 * typed there passes SLURM_PTY_PORT on to its tasks, so that variable alone does not tell.
 */
function isFromSlurmShell(environment: Environment, status: typeof processStatusOf): boolean {
  if (environment.SLURM_PTY_PORT === undefined) return false;
  if (environment.SLURM_TASK_PID === undefined) return true;
  const [task, own] = [Number(environment.SLURM_TASK_PID), process.pid].map((pid) => status(pid));
  // A container may hide the task.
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
 * A nicmpi that this process starts is not one of the launcher's processes. Returns the variables
 * that were removed. Those that give a process's rank stay, for a program to read.
 */
export function hideLauncher(): Environment {
  const hidden: Environment = {};
  for (const name of [...LAUNCHERS.map(({ marks }) => marks[0]), "PMI_FD"]) {
    if (name in process.env) hidden[name] = process.env[name];
    Reflect.deleteProperty(process.env, name);
  }
  return hidden;
}

/** In a container, the first process shows which of the machine's cores there are to be had. */
function machineCores(): number {
  const allowed = affinityOf(1).toString(2).replaceAll("0", "").length;
  return Math.min(cpus().length, allowed || Infinity);
}

export function bindingWarning(ranks: number): string | undefined {
  const bound = availableParallelism();
  const cores = machineCores();
  if (bound >= Math.min(ranks, cores)) return undefined;
  return (
    `its ${ranks} ranks are bound to ${bound} of the machine's ${cores} cores. ` +
    "Give mpirun --bind-to none, or srun --cpu-bind=none and enough --cpus-per-task"
  );
}
