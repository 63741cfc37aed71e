/**
 * Checks the socket of the process management interface (PMI) before MPI starts. Hydra (MPICH's
 * launcher) and `srun --mpi=pmi2` give each process an open socket, and its number in PMI_FD. A
 * Node program between them and nicmpi passes on the variable but not the socket. MPI_Init would
 * then write to whatever else has that number.
 */
import { fstatSync } from "node:fs";
import { MpiError } from "../../errors.js";
import { readIfThere } from "../pool/proc-files.js";
import { ancestors, isMpiDaemon, linkOf } from "./ancestors.js";

function isSocket(descriptor: number): boolean {
  try {
    return fstatSync(descriptor).isSocket();
  } catch {
    return false;
  }
}

/** Whether the process that the launcher itself started has another socket under this number. */
function isAnotherSocket(descriptor: string): boolean {
  let first = process.pid;
  for (const pid of ancestors()) {
    const variables = readIfThere(`/proc/${pid}/environ`).split("\0");
    if (isMpiDaemon(pid) || !variables.includes(`PMI_FD=${descriptor}`)) break;
    first = pid;
  }
  const [theirs, ours] = [first, process.pid].map((pid) => linkOf(pid, `fd/${descriptor}`));
  return theirs.startsWith("socket:") && theirs !== ours;
}

export function checkPmiDescriptor(descriptor: string): void {
  if (isSocket(Number(descriptor)) && !isAnotherSocket(descriptor)) return;
  throw new MpiError(
    "ERR_MPI_ARGUMENT",
    `PMI_FD is ${descriptor}, but that descriptor is not the MPI launcher's socket. npx, npm run ` +
      "and other programs that start a child process close it. Have the launcher start " +
      "node_modules/.bin/nicmpi, or node with your application, directly",
  );
}
