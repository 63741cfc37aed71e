/** The kinds of `MpiError`. */
export type MpiErrorCode =
  | "ERR_MPI_ARGUMENT"
  | "ERR_MPI_TRUNCATE"
  | "ERR_MPI_MISMATCH"
  | "ERR_MPI_DEADLOCK"
  | "ERR_MPI_RANK_FAILED"
  | "ERR_MPI_ABORTED"
  | "ERR_MPI_TIMEOUT"
  | "ERR_MPI_NO_MEMORY"
  | "ERR_MPI_IO";

export interface MpiErrorDetails {
  /** The world rank that caused the error. */
  rank?: number;
  /** The status with which that rank ended. */
  exitCode?: number;
  /** What led to the error, as in `Error`'s own option. */
  cause?: unknown;
}

/** The class of every error that nicmpi raises. `code` says what kind of error it is. */
export class MpiError extends Error {
  /** What kind of error this is. Test it rather than the message, whose words may change. */
  readonly code: MpiErrorCode;
  /** The world rank that caused the error, if a single rank did. */
  declare readonly rank?: number;
  /** The status that a rank gave to `mpi.abort`, `process.exit` or `process.exitCode`. */
  declare readonly exitCode?: number;

  /** Makes an error of the kind `code`. */
  constructor(code: MpiErrorCode, message: string, details: MpiErrorDetails = {}) {
    super(message, "cause" in details ? { cause: details.cause } : undefined);
    this.code = code;
    if (details.rank !== undefined) this.rank = details.rank;
    if (details.exitCode !== undefined) this.exitCode = details.exitCode;
  }
}

MpiError.prototype.name = "MpiError";
