/**
 * Joins this process to a cluster, for `Launcher`: it loads the system's MPI library, initialises
 * it, and creates the process's one `ClusterCoordinator`.
 */
import { MpiError } from "../../errors.js";
import { loadLibrary } from "../../fabric/mpi/load.js";
import { keepingSignalHandlers } from "../../fabric/mpi/signals.js";
import { SystemMpi } from "../../fabric/mpi/system-mpi.js";
import { Cluster } from "./cluster.js";
import { ClusterCoordinator } from "./coordinator.js";
import { agreeOnCores } from "./core-share.js";
import { hideLauncher, type Start, startOf } from "./environment.js";
import { libraryCandidates } from "./libraries.js";
import { checkPmiDescriptor } from "./pmi-descriptor.js";
import { silenceLimitSeconds, statedSeconds } from "./silence-limit.js";

/**
 * How long `run` and `createWorld` wait, by default, for the other processes to start MPI. An
 * application may do work of its own before it starts a world, and for longer in one process.
 */
const APPLICATION_JOIN_SECONDS = 600;

/** MPI can be initialised only once, so all of a process's worlds share the result or error. */
let joined: ClusterCoordinator | MpiError | undefined;
/**
 * The MPI launcher's variables that have been removed from `process.env`. A world on the local
 * fabric removes them too, and a later world may need them to join.
 */
let hidden: NodeJS.ProcessEnv = {};

/**
 * Returns how long to wait for the other processes to start MPI, where 0 means for ever. A batch
 * system may start them far apart, so the silence limit can lengthen this wait but not shorten it.
 */
function joinSeconds(usual: number): number {
  const silence = silenceLimitSeconds();
  return statedSeconds("NICMPI_JOIN_SECONDS") ?? (silence === 0 ? 0 : Math.max(usual, silence));
}

function join(
  start: Start,
  named: string | undefined,
  seconds: number,
): ClusterCoordinator | MpiError {
  if (start.pmiDescriptor !== undefined) checkPmiDescriptor(start.pmiDescriptor);
  const library = keepingSignalHandlers(() =>
    loadLibrary(named ? [named] : libraryCandidates(start.implementations)),
  );
  const refusal = (problem: string): MpiError =>
    new MpiError(
      "ERR_MPI_ARGUMENT",
      `${library.name} ${problem}. Name another in --mpi-library or NICMPI_MPI_LIBRARY`,
    );
  const mpi = new SystemMpi(library, silenceLimitSeconds());
  // An alarm bounds the wait, as MPICH would wait for ever for a process that has exited. It covers
  // the first exchange as well as MPI_Init, because some libraries do their waiting there.
  return mpi.withAlarm(seconds, () => {
    const place = keepingSignalHandlers(() => mpi.initialize());
    if (place === undefined)
      return refusal("was built without MPI_THREAD_MULTIPLE, which nicmpi needs");
    if (place.processes < start.processes)
      return refusal(
        `sees only ${place.processes} of the launcher's ${start.processes} processes, so it is not the launcher's library`,
      );
    const cores = agreeOnCores(mpi, place.processes);
    const coordinator = new ClusterCoordinator(
      new Cluster(mpi, library.name, place.process, place.processes),
      cores,
    );
    process.once("exit", (status) => coordinator.end(status));
    return coordinator;
  });
}

/** Joins the cluster on first use. Returns undefined if the world is to stay in this process. */
export function joinCluster(
  fabric: "local" | "mpi" | undefined,
  libraryOption: string | undefined,
  usualSeconds = APPLICATION_JOIN_SECONDS,
): ClusterCoordinator | undefined {
  if (fabric === "local") {
    hidden = { ...hidden, ...hideLauncher() };
    return undefined;
  }
  if (joined === undefined) {
    const start = startOf({ ...process.env, ...hidden });
    if (fabric === undefined && !start.mayBeSeveral) return undefined;
    const named = libraryOption ?? process.env.NICMPI_MPI_LIBRARY;
    Object.assign(process.env, hidden);
    try {
      joined = join(start, named, joinSeconds(usualSeconds));
    } finally {
      hidden = hideLauncher();
    }
  }
  if (joined instanceof MpiError) throw joined;
  return joined;
}
