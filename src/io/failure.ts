/**
 * Turns the failure of a call on a file into an MpiError, and converts that error to and from plain
 * data so that the other ranks can throw it too.
 */
import { MpiError, type MpiErrorCode } from "../errors.js";
import { type Caller, show } from "../runtime/arguments.js";
import { fromPlain, type PlainError, toPlain, withAdviceOnDescriptors } from "./system.js";

export interface FileCaller extends Caller {
  /** The file's path. It is undefined while `openFile` checks its arguments. */
  readonly path?: string;
}

export interface IoFailure {
  code: MpiErrorCode;
  message: string;
  rank: number | undefined;
  cause?: PlainError;
}

export function fileError({ name, worldRank, path }: FileCaller, cause: unknown): MpiError {
  if (cause instanceof MpiError) return cause;
  const reason = cause instanceof Error ? cause.message : show(cause);
  const where = path === undefined || reason.includes(`'${path}`) ? "" : ` '${path}'`;
  const message = withAdviceOnDescriptors(`${name} on rank ${worldRank}: ${reason}${where}`);
  return new MpiError("ERR_MPI_IO", message, { rank: worldRank, cause });
}

/** Converts an error to plain data. Cloning it would lose both its `code` and its cause's. */
export function failureOf({ code, message, rank, cause }: MpiError): IoFailure {
  return { code, message, rank, cause: cause instanceof Error ? toPlain(cause) : undefined };
}

export function errorOf({ code, message, rank, cause }: IoFailure): MpiError {
  return new MpiError(code, message, cause ? { rank, cause: fromPlain(cause) } : { rank });
}
