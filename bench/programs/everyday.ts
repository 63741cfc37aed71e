/**
 * The small calls that programs are made of, timed from a job's first call. Keep it in step with its
 * twins, everyday.c and everyday.py.
 *
 * Its arguments are a call's name and the length of each pass. It runs the passes one after another, with
 * a barrier before each, and prints the slowest rank's seconds per iteration for each. Iterations use two
 * sets of arrays in turn, as a program with a double buffer does.
 */
import { mpi } from "nicmpi";

/** The float64s in an array of 128 bytes. */
const LENGTH = 16;

interface Arrays {
  input: Float64Array;
  into: Float64Array;
  /** Only the halo receives twice. */
  secondInto: Float64Array;
}

interface EverydayCall {
  run(arrays: Arrays, iteration: number): void;
  /** What element `i` of `into` must hold after an iteration. */
  expected(i: number, iteration: number): number;
}

const { rank, size } = mpi;
const left = (rank + size - 1) % size;
const right = (rank + 1) % size;
const block = LENGTH / size;
const counts = new Array<number>(size).fill(block);

/** Element `i` of a rank's input in an iteration. */
function inputOf(owner: number, i: number, iteration: number): number {
  return 1000 * owner + 100 * (iteration % 2) + i + 1;
}

function sumBelow(ranks: number, i: number, iteration: number): number {
  let sum = 0;
  for (let owner = 0; owner < ranks; owner++) sum += inputOf(owner, i, iteration);
  return sum;
}

const CALLS = {
  "allreduce-number": {
    run: ({ input, into }) => void (into[0] = mpi.allreduce(input[0])),
    expected: (i, iteration) => (i === 0 ? sumBelow(size, 0, iteration) : 0),
  },
  allreduce: {
    run: ({ input, into }) => void mpi.allreduce(input, "sum", { into }),
    expected: (i, iteration) => sumBelow(size, i, iteration),
  },
  iallreduce: {
    run: ({ input, into }) => void mpi.iallreduce(input, "sum", { into }).wait(),
    expected: (i, iteration) => sumBelow(size, i, iteration),
  },
  bcast: {
    run({ input, into }, iteration) {
      const root = iteration % size;
      if (rank === root) into.set(input);
      mpi.bcast(into, root);
      mpi.barrier();
    },
    expected: (i, iteration) => inputOf(iteration % size, i, iteration),
  },
  scan: {
    run({ input, into }) {
      mpi.scan(input, "sum", { into });
      mpi.barrier();
    },
    expected: (i, iteration) => sumBelow(rank + 1, i, iteration),
  },
  alltoallv: {
    run: ({ input, into }) => void mpi.alltoallv(input, counts, { into }),
    expected: (i, iteration) =>
      inputOf(Math.floor(i / block), rank * block + (i % block), iteration),
  },
  sendrecv: {
    run: ({ input, into }) => void mpi.sendrecv(input, right, left, { into }),
    expected: (i, iteration) => inputOf(left, i, iteration),
  },
  halo: {
    run({ input, into, secondInto }) {
      mpi.waitAll([
        mpi.irecv(left, { tag: 0, into }),
        mpi.irecv(right, { tag: 1, into: secondInto }),
        mpi.isend(input, right, { tag: 0 }),
        mpi.isend(input, left, { tag: 1 }),
      ]);
    },
    expected: (i, iteration) => inputOf(left, i, iteration),
  },
} satisfies Record<string, EverydayCall>;

export type EverydayCallName = keyof typeof CALLS;

const [name, ...passes] = process.argv.slice(2);
const call: EverydayCall = CALLS[name as EverydayCallName];
const sets = [0, 1].map((set): Arrays => ({
  input: Float64Array.from({ length: LENGTH }, (_, i) => inputOf(rank, i, set)),
  into: new Float64Array(LENGTH),
  secondInto: new Float64Array(LENGTH),
}));

const seconds = Float64Array.from(passes.map(Number), (iterations) => {
  for (const { into } of sets) into.fill(0);
  mpi.barrier();
  const start = mpi.wtime();
  for (let i = 0; i < iterations; i++) call.run(sets[i % 2], i);
  const elapsed = mpi.wtime() - start;
  for (const last of [iterations - 2, iterations - 1]) {
    if (sets[last % 2].into.some((element, i) => element !== call.expected(i, last)))
      throw new Error(`${name} gave a wrong result in iteration ${last}`);
  }
  return elapsed / iterations;
});
const slowest = mpi.reduce(seconds, "max");
if (slowest !== undefined) console.log(slowest.join(" "));
