/**
 * Takes one sample of calls.ts in a new job that mpirun launches. The job warms itself up, with
 * rank 0 deciding the counts, and prints the sample. Its argument is a `Launch`, as JSON.
 */
import { mpi } from "nicmpi";
import { type Counts, type Effort, warmUp } from "../warm-up.js";
import sample, { type CallSpec } from "./calls.js";

export interface Launch {
  spec: CallSpec;
  effort: Effort;
}

const { spec, effort } = JSON.parse(process.argv[2]) as Launch;

// Without a fabric between them, each process would run a job of its own.
if (mpi.nodes !== 2) throw new Error("mpirun's two processes are not one job");

if (mpi.rank === 0) {
  const lead = (counts: Counts): Promise<number> =>
    Promise.resolve(sample({ ...spec, ...mpi.bcast(counts) }));
  const seconds = await lead(await warmUp(lead, effort));
  mpi.bcast(false);
  // Open MPI gives its processes a terminal, on which a number would be coloured.
  console.log(String(seconds));
} else {
  for (let counts; (counts = mpi.bcast<Counts | false>(undefined));) sample({ ...spec, ...counts });
}
