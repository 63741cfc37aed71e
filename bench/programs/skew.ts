/** Measures the time in a call that ranks enter late (Yu, section 6.4; Buntinas, section 4.3). */
import { mpi } from "nicmpi";
import { RandomStream } from "../../examples/nas/random.js";
import type { Counts } from "../warm-up.js";
import { check, filled } from "./data.js";
import { compute } from "./work.js";

export interface SkewSpec {
  operation: "bcast" | "reduce";
  bytes: number;
  /** The width of the range from which a delay is drawn. */
  rangeMicroseconds: number;
  /** A rank that sleeps leaves its core to the agents, as if they had processors of their own. */
  delay: "computing" | "sleeping";
  algorithm: string;
}

const random = new RandomStream(314159265);
random.skip(mpi.rank * 2 ** 32);

const neverChanged = new Int32Array(new SharedArrayBuffer(4));

function applySkew({ operation, rangeMicroseconds, delay }: SkewSpec): void {
  // In Yu's bcast the range is centred on the root's call, and a negative delay counts as none.
  if (operation === "bcast" && mpi.rank === 0) return;
  const microseconds = rangeMicroseconds * (random.next() - (operation === "bcast" ? 0.5 : 0));
  if (microseconds <= 0) return;
  if (delay === "computing") compute(microseconds);
  else Atomics.wait(neverChanged, 0, 0, microseconds / 1e3);
}

/** Returns the mean over all ranks of the seconds inside one call. */
export default function sample(spec: SkewSpec & Counts): number {
  const { operation, algorithm, warmUp, iterations } = spec;
  const length = spec.bytes / Float64Array.BYTES_PER_ELEMENT;
  const input = filled(mpi.alloc(Float64Array, length), mpi.rank);
  const into = mpi.alloc(Float64Array, length);
  const isRoot = mpi.rank === 0;
  let inside = 0;
  for (let i = -warmUp; i < iterations; i++) {
    into.fill(0);
    mpi.barrier();
    applySkew(spec);
    const start = mpi.wtime();
    if (operation === "bcast") mpi.bcast(isRoot ? input : into, 0, { algorithm });
    else mpi.reduce(input, "sum", 0, { into, algorithm });
    if (i >= 0) inside += mpi.wtime() - start;
    if (operation === "bcast" && !isRoot) check(into, [0, 1, 0]);
    if (operation === "reduce" && isRoot) check(into, [0, mpi.size, 0]);
  }
  return mpi.allreduce(inside, "sum") / mpi.size / iterations;
}
