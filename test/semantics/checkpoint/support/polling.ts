import { program } from "../../../support/command.js";

/**
 * A program that counts steps until a checkpoint is due, and saves the count. Its last rank sends
 * its own process each signal in `process.argv`, one for each checkpoint.
 */
export const POLLING = program(
  "let step = mpi.restore() ?? 0;",
  "if (mpi.rank === 0) console.log(`from ${step}`);",
  "for (const signal of process.argv.slice(2)) {",
  '  if (mpi.checkpointDue()) mpi.abort(9, "due with no request");',
  "  mpi.barrier();",
  "  if (mpi.rank === mpi.size - 1) process.kill(process.pid, signal);",
  "  do step++; while (!mpi.checkpointDue());",
  '  if (new Set(mpi.allgather(step)).size > 1) mpi.abort(9, "due in different calls");',
  '  if (!mpi.checkpointDue()) mpi.abort(9, "no longer due");',
  "  if (mpi.rank === 0) console.log(`${signal} at ${step}`);",
  "  mpi.checkpoint(step);",
  "}",
);

/** A program whose last rank sends its own process SIGTERM, and which then runs `lines`. */
export function afterSigterm(...lines) {
  return program(
    "mpi.checkpointDue();",
    'if (mpi.rank === mpi.size - 1) process.kill(process.pid, "SIGTERM");',
    "while (!mpi.checkpointDue());",
    ...lines,
  );
}
