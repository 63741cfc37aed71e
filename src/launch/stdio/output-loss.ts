/**
 * Records output that this process failed to write, whether to a standard stream, a trace, a
 * profile or a coverage file. The command's exit status depends on it.
 */
import { MpiError } from "../../errors.js";
import { isReaderGone } from "./output-descriptor.js";
import { STDOUT, STREAMS, type OutputStreamIndex } from "./output-memory.js";

let firstLoss: MpiError | undefined;

/** Returns an error for lost output, and remembers the first such error for `outputLoss`. */
export function noteLoss(message: string, cause: unknown): MpiError {
  const loss = new MpiError("ERR_MPI_IO", message, { cause });
  firstLoss ??= loss;
  return loss;
}

export function noteStreamLoss(stream: OutputStreamIndex, cause: Error): MpiError {
  const name = stream === STDOUT ? "standard output" : "standard error";
  return noteLoss(`${name} is incomplete, as it could not be written: ${cause.message}`, cause);
}

/**
 * Records failed writes to the main thread's `process.stdout` and `process.stderr`, through which
 * Node passes an agent's output and its own warnings.
 */
export function watchProcessStreams(): void {
  for (const stream of STREAMS) {
    (stream === STDOUT ? process.stdout : process.stderr).on("error", (error: Error) => {
      if (!isReaderGone(error)) noteStreamLoss(stream, error);
    });
  }
}

export function outputLoss(): MpiError | undefined {
  return firstLoss;
}
