/** Measures on two ranks how far an operation progresses while a rank computes before its wait. */
import { mpi } from "nicmpi";
import type { Counts } from "../warm-up.js";
import { check, filled } from "./data.js";
import { compute } from "./work.js";

export interface OverlapSpec {
  /** What rank 0 starts before it computes. */
  call: "isend" | "irecv" | "iallreduce";
  bytes: number;
  workMicroseconds: number;
  /** Whether, in an iallreduce, rank 1 also computes before it waits. */
  bothCompute?: boolean;
  offload?: "nic" | "host";
}

const READY = { tag: 1 };
/** A receive with no tag is a wildcard, which would turn the queues of tupleq off. */
const tag = 0;

type Round = (spec: OverlapSpec, input: Float64Array, into: Float64Array) => void;

const ROUNDS: Record<OverlapSpec["call"], Round> = {
  isend({ workMicroseconds }, input, into) {
    if (mpi.rank === 1) return void mpi.recv(0, { into, tag });
    const request = mpi.isend(input, 1);
    compute(workMicroseconds);
    request.wait();
  },
  irecv({ workMicroseconds }, input, into) {
    if (mpi.rank === 1) {
      mpi.recv(0, READY);
      return mpi.send(input, 0);
    }
    // The receive must be posted before the RTS (request to send) arrives, or posting it could move
    // the data.
    const request = mpi.irecv(1, { into, tag });
    mpi.send(0, 1, READY);
    compute(workMicroseconds);
    request.wait();
  },
  iallreduce({ workMicroseconds, bothCompute, offload }, input, into) {
    const request = mpi.iallreduce(input, "sum", { into, offload });
    if (mpi.rank === 0 || bothCompute) compute(workMicroseconds);
    request.wait();
  },
};

/** Returns, on rank 0, the seconds from posting to completion, less the time spent computing. */
export default function sample(spec: OverlapSpec & Counts): number {
  const length = spec.bytes / Float64Array.BYTES_PER_ELEMENT;
  const input = filled(mpi.alloc(Float64Array, length), mpi.rank);
  const into = mpi.alloc(Float64Array, length);
  let seconds = 0;
  for (let i = -spec.warmUp; i < spec.iterations; i++) {
    if (i === 0) into.fill(0);
    mpi.barrier();
    const start = mpi.wtime();
    ROUNDS[spec.call](spec, input, into);
    if (i >= 0) seconds += mpi.wtime() - start;
  }
  mpi.barrier();
  if (spec.call === "iallreduce") check(into, [0, 2, 0]);
  else if (mpi.rank === (spec.call === "isend" ? 1 : 0)) check(into, [1 - mpi.rank, 1, 0]);
  return seconds / spec.iterations - spec.workMicroseconds / 1e6;
}
