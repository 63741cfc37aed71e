// Estimates π as the area under 4 / (1 + x²) from 0 to 1. Each rank takes a block of the strips.
//
//   npx nicmpi -n 4 examples/pi.ts [steps]

import { mpi } from "nicmpi";

/** The area of this rank's strips, each as high as the curve at its middle. */
function myArea(steps: number): number {
  const { start, end } = mpi.range(steps);
  let heights = 0;
  for (let i = start; i < end; i++) heights += 4 / (1 + ((i + 0.5) / steps) ** 2);
  return heights / steps;
}

// Every rank can read the arguments, but this is how to share what only one rank knows.
const steps = mpi.bcast(mpi.rank === 0 ? Number(process.argv[2] ?? 1e8) : undefined);

if (Number.isSafeInteger(steps) && steps > 0) {
  const pi = mpi.allreduce(myArea(steps), "sum");
  if (mpi.rank === 0) console.log(pi);
} else {
  if (mpi.rank === 0) console.error(`Steps must be a positive integer, not "${process.argv[2]}".`);
  process.exitCode = 2;
}
