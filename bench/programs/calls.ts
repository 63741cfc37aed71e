/** Takes one sample of one MPI call, on every rank. Keep it in step with calls.c. */
import { mpi } from "nicmpi";
import type { Counts } from "../warm-up.js";
import { check, filled } from "./data.js";
import { CALLS, type Operation } from "./loops.js";

/** Whether arrays come from `mpi.alloc` or from `new`. The C side makes no such distinction. */
export type Arrays = "alloc" | "ordinary";

export interface CallSpec {
  operation: Operation;
  /** The size of one rank's block. */
  bytes: number;
  arrays: Arrays;
  /** For "bandwidth", the number of messages between one acknowledgement and the next. */
  window?: number;
}

/** Returns the slowest rank's seconds for a collective, half a round trip, or a whole window. */
export default function sample(spec: CallSpec & Counts): number {
  const call = CALLS[spec.operation];
  const length = spec.bytes / Float64Array.BYTES_PER_ELEMENT;
  const [[input, inputBlocks], [into, resultBlocks]] = [call.inputCount, call.resultCount].map(
    (blocks) => allocate(spec.arrays, blocks(spec.window ?? 1), length),
  );
  const counts = new Array<number>(mpi.size).fill(length);
  const operands = { input, into, options: { into }, counts, inputBlocks, resultBlocks };
  filled(input, mpi.rank);

  call.loop(spec.warmUp, operands);
  into.fill(0); // The check must see the timed loop's result, and not the warm-up's.
  mpi.barrier();
  const start = mpi.wtime();
  call.loop(spec.iterations, operands);
  const seconds = mpi.wtime() - start;
  // The allreduce precedes the check, which would take a core from a rank that is still timed.
  const slowest = mpi.allreduce(seconds, "max");

  resultBlocks.forEach((result, block) => check(result, call.originOf(block)));
  if (spec.arrays === "alloc") for (const array of [input, into]) mpi.release(array);
  return slowest / spec.iterations / (spec.operation === "ping-pong" ? 2 : 1);
}

function allocate(arrays: Arrays, blocks: number, length: number): [Float64Array, Float64Array[]] {
  const elements = blocks * length;
  const whole = arrays === "alloc" ? mpi.alloc(Float64Array, elements) : new Float64Array(elements);
  const blockAt = (_: unknown, i: number): Float64Array =>
    whole.subarray(i * length, (i + 1) * length);
  return [whole, Array.from({ length: blocks }, blockAt)];
}
