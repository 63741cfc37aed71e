import { MpiError } from "../../errors.js";

/**
 * The error for a path that names no runnable file, as opposed to a program with a mistake in it.
 * The command exits with the status for wrong usage when it gets this error.
 */
export class MissingProgramError extends MpiError {
  constructor(path: string, reason: string) {
    super("ERR_MPI_ARGUMENT", `cannot run ${path}: ${reason}`);
  }
}
